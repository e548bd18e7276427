// The early return forgets m.
1: call lock(m)
2: call lock(k)
3: if e > 0 then goto 4 else goto 6
4: call unlock(k)
5: return 1
6: call unlock(k)
7: call unlock(m)
8: return 0
