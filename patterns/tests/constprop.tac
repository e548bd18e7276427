// allpaths-test: std:constprop
a := 1
b := 2
if p then goto join
b := 3
join: x := a   // allpaths-expect: constprop x | a | 1
y := b
