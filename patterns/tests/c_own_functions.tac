a := call pool_get(pool)   // allpaths-expect: memory_leak error
b := call pool_get(pool)
call enqueue(b)
c := call pool_get(pool)
call pool_put(pool, c)
call pool_put(pool, c)     // allpaths-expect: double_free error: `c`
call enter(gate)           // allpaths-expect: lock_not_released warning
if busy then goto end
call leave(gate)
end: return
