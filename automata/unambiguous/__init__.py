"""Small unambiguous automata, made from deterministic ones where those are cheap."""
