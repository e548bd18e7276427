// allpaths-test: std:invariant
outer: if i < n then goto body else goto end
body:  a := n * 2   // allpaths-expect: invariant | outer
inner: if j < n then goto work else goto next
work:  b := i + 1   // allpaths-expect: invariant | inner
       j := j + 1; goto inner
next:  i := i + 1; goto outer
end:   return a
