// N frames are sent in turn. Each backs off and tries again until a rare slot is free, so there are N small stiff cycles.
dtmc
const int N;
module sender
  frame : [0..N+1];
  wait : [0..11];
  [] frame<N & wait=0 -> 0.0001:(frame'=frame+1) + 0.000000001:(frame'=N+1) + 0.999899999:(wait'=11);
  [] frame<N & wait>0 -> 0.7:(wait'=wait-1) + 0.3:(wait'=min(wait+1,11));
  [] frame>=N -> true;
endmodule
label "sent" = frame=N;
