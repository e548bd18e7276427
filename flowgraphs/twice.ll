; int twice(int a) { int x; if (a) x = 2; return x + x; }
define i32 @twice(i32 %a) {
entry:
  %x = alloca i32
  %test = icmp ne i32 %a, 0
  br i1 %test, label %set, label %done
set:
  store i32 2, ptr %x
  br label %done
done:
  %first = load i32, ptr %x
  %second = load i32, ptr %x
  %sum = add i32 %first, %second
  ret i32 %sum
}
