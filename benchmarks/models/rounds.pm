// A protocol in rounds: each is a long random path without a cycle, and nearly always ends by starting the next.
dtmc
const int N;
module round
  step : [0..N+2];
  votes : [0..N];
  [] step<N -> 0.5:(step'=step+1) + 0.5:(step'=step+1)&(votes'=votes+1);
  [] step=N & votes>0.6*N -> (step'=N+1)&(votes'=0);
  [] step=N & votes<0.39*N -> (step'=N+2)&(votes'=0);
  [] step=N & votes>=0.39*N & votes<=0.6*N -> (step'=0)&(votes'=0);
  [] step>N -> true;
endmodule
label "elected" = step=N+1;
