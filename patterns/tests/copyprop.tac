// allpaths-test: std:copyprop
x := y
call f(x)   // allpaths-expect: copyprop x | y
y := 0
call f(x)
