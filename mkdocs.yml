# `mkdocs build` writes the manual to build/site, and `mkdocs serve` shows it while you edit.
site_name: almostsure
site_description: Automata-theoretic verification of Markov chains and MDPs, with guaranteed bounds
site_dir: build/site
strict: true
# So that the site can be read from the disk, without a server.
use_directory_urls: false

theme:
  name: readthedocs
  # It would be fetched from another site.
  highlightjs: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - scripts/mkdocs_hooks.py

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/source]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              # griffe does not take __new__ for a constructor. tests/test_docstrings.py checks the parameters.
              warn_unknown_params: false
            extensions: [scripts/griffe_examples.py]
            filters: public
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false

nav:
  - Overview: index.md
  - Models and properties:
      - Models: models.md
      - Formats: formats.md
      - JANI: jani.md
      - Properties: properties.md
      - Bare formulas: formulas.md
  - Verification:
      - Checking: checking.md
      - Rewards and long-run values: rewards.md
      - Schedulers, controllers and policies: schedulers.md
      - Fair schedulers: guides/fairness.md
      - Plan with trade-offs: guides/trade-offs.md
      - Intervals: intervals.md
      - From data to a guarantee: guides/from-data.md
      - Continuous time: continuous-time.md
      - Engines: engines.md
      - A model too large for memory: guides/too-large.md
      - Automata: automata.md
      - Valuation sets: parametric.md
      - Counterexamples and simulation: counterexamples.md
      - Recurrent counterexamples: recurrent.md
      - Partial searches: progress.md
      - Comparisons and sweeps: compare.md
      - Use it from your own checker: guides/building-blocks.md
      - Decision diagrams: guides/diagrams.md
  - Running:
      - Limits: limits.md
      - Performance: performance.md
  - Methods and proofs:
      - Engines and solvers: methods/engines.md
      - Limit-deterministic automata: methods/limit-deterministic.md
      - Rewards: methods/rewards.md
      - Long-run values and stiff models: methods/long-run.md
      - Several objectives: methods/objectives.md
      - Intervals: methods/intervals.md
      - Uniformisation: methods/uniformisation.md
      - Long deadlines: methods/deadlines.md
      - Valuation sets: methods/valuations.md
      - The symbolic engine: methods/symbolic.md
      - Partial searches: methods/partial-searches.md
  - API reference:
      - base: reference/base.md
      - logic: reference/logic.md
      - diagrams: reference/diagrams.md
      - automata: reference/automata.md
      - models: reference/models.md
      - products: reference/products.md
      - solvers: reference/solvers.md
      - mc: reference/mc.md
      - counterexamples: reference/counterexamples.md
      - experiments: reference/experiments.md
      - report: reference/report.md
  - Appendix:
      - Glossary: appendix/glossary.md
      - Bibliography: appendix/bibliography.md
      - Development: appendix/development.md
