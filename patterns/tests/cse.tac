// allpaths-test: std:cse
w := a + b
x := a + b   // allpaths-expect: cse x | w
if p then goto join
a := 0
join: y := a + b
