      x := 1                // allpaths-expect: dominator; definition; live_out
test: if p then goto join   // allpaths-expect: dominator; postdominator; live_in; live_out
      x := 2; goto test     // allpaths-expect: definition; live_out; latch
join: return x              // allpaths-expect: dominator; postdominator; live_in
      return                // allpaths-expect: unreachable
