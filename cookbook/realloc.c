#include <stdlib.h>

struct buffer { size_t size; char *bytes; };

int grow_faulty(struct buffer *b) {
    b->bytes = realloc(b->bytes, b->size * 2); // allpaths-expect: realloc_in_place `b->bytes`
    return b->bytes ? 0 : -1;
}

int grow_correct(struct buffer *b) {
    char *larger = realloc(b->bytes, b->size * 2);
    if (larger)
        b->bytes = larger;
    return larger ? 0 : -1;
}

int *local_faulty(int *items, size_t size) {
    items = realloc(items, size); // allpaths-expect: realloc_in_place `items`
    return items;
}

int *local_correct(int *items, size_t size) {
    int *larger = realloc(items, size);
    return larger ? larger : items;
}
