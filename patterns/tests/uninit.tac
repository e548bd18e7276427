// allpaths-test: std:uninit
a := 1
if a then goto join
b := 2
join: return a + b   // allpaths-expect: uninit b
