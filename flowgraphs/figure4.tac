// Figure 4 of "Universal Regular Path Queries": each loop computes again what w already holds.
0:  entry
1:  w := a + g(b, c)
2:  i := g(a, b)
3:  if i < 10 then goto 4 else goto 6
4:  x := a + g(b, c)
5:  i := i + x; goto 3
6:  a := g(a, b)
7:  w := a + g(b, d)
8:  i := g(a, b)
9:  if i < 10 then goto 10 else goto 12
10: x := a + g(b, d)
11: i := i + x; goto 9
12: a := g(a, b)
13: exit
