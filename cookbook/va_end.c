#include <stdarg.h>
#include <stdio.h>

int say_faulty(const char *format, ...) {
    va_list items;
    va_start(items, format); // allpaths-expect: missing_va_end va_end(items)
    if (vprintf(format, items) < 0)
        return -1;
    va_end(items);
    return 0;
}

int say_correct(const char *format, ...) {
    va_list items;
    va_start(items, format);
    int written = vprintf(format, items);
    va_end(items);
    return written < 0 ? -1 : 0;
}

int measure_faulty(const char *format, va_list items) {
    va_list copy;
    va_copy(copy, items); // allpaths-expect: missing_va_end va_end(copy)
    return vsnprintf(0, 0, format, copy);
}

int measure_correct(const char *format, va_list items) {
    va_list copy;
    va_copy(copy, items);
    int length = vsnprintf(0, 0, format, copy);
    va_end(copy);
    return length;
}
