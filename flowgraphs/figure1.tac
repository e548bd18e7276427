// Figure 1 of "Universal Regular Path Queries": q is 0 on both branches, but r is not a constant.
n0:   entry
      if p > 3 then goto yes1 else goto no1
yes1: q := 0
      r := 1; goto n1
no1:  r := 2
      q := 0
n1:   s := q
      if q > 3 then goto n2 else goto n3
n2:   t := q; goto done
n3:   t := r
done: exit
