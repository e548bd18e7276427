// allpaths-test: std:deadstore
x := 1
z := 2   // allpaths-expect: deadstore z
again: call print(x); goto again
