#define _FILE_OFFSET_BITS 64
#include <alloca.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

void name_of(int, ...), field_of(int, ...), type_of(int, ...), text_of(int, ...), word_of(int, ...);
void constant_of(int, const char *, long long);

struct inner { int c; char name[8]; };
typedef struct {
    struct inner b;
    unsigned x : 1, y : 2;
    int s : 3;
    union { int u; char *v, *w; };
    struct { short z; };
    char *frame;
    int (*hook)(const char *, ...);
} Outer;
struct flags { unsigned first : 2, second : 4; };
struct db;

Outer global;
static struct inner table[4];
extern struct elsewhere { int one, two; } far;

int old_name(int) __asm__("new_name");
void hooked(void);
static void (*hook)(void) = hooked;
static inline __attribute__((always_inline)) int inlined(int x) { return x + 1; }
#define COPY(to, from, n) memcpy(to, from, n)

void calls(Outer *p, int n, ...) {
    va_list list, copy;
    Outer zeroed = {0}, assigned;
    char text[] = "initial";
    va_start(list, n);                        // allpaths-expect: calls va_start
    va_copy(copy, list);                      // allpaths-expect: calls va_copy
    va_end(list);                             // allpaths-expect: calls va_end
    assigned = *p;
    memcpy(&assigned, p, sizeof assigned);    // allpaths-expect: calls memcpy
    COPY(text, p->frame, 4);                  // allpaths-expect: calls memcpy
    memset(&zeroed, 0, sizeof zeroed);        // allpaths-expect: calls memset
    memmove(text, text + 1, 2);               // allpaths-expect: calls memmove
    scanf("%d", &n);                          // allpaths-expect: calls : scanf
    open("/tmp", O_RDONLY);                   // allpaths-expect: calls : open
    inlined(errno);                           // allpaths-expect: calls inlined
    old_name(1);                              // allpaths-expect: calls old_name; calls new_name
    p->frame = alloca(n);                     // allpaths-expect: calls alloca
    hook();                                   // allpaths-expect: calls hooked
}

int assignments(Outer *p, struct flags *f, int *q, int n) {
    int x = n;                                // allpaths-expect: assigns x = n
    Outer whole = *p;                         // allpaths-expect: assigns whole = *p
    *q = x + 1;                               // allpaths-expect: assigns *q = x + 1
    q[n] = 2;                                 // allpaths-expect: assigns q[n] = 2
    p->b.c = 3;                               // allpaths-expect: assigns p->b.c = 3
    p->y = 2;                                 // allpaths-expect: assigns p->y = 2
    p->s = -2;                                // allpaths-expect: assigns p->s = -2
    f->first = n;                             // allpaths-expect: assigns f->first = n
    p->w = "text";                            // allpaths-expect: assigns p->w = "text"
    global.b.c = 4;                           // allpaths-expect: assigns global.b.c = 4
    table[2].c = 5;                           // allpaths-expect: assigns table[2].c = 5
    int sized[n];
    errno = 0;                                // allpaths-expect: assigns errno = 0
    if (n) return 1;
    return 0;
}

void names(char small, Outer *p, void *opaque) {
    static int counter;
    int in_memory;
    char buffer[4];
    name_of(0, small);                        // allpaths-expect: named : small.
    name_of(0, counter);                      // allpaths-expect: named : counter.
    name_of(0, &in_memory);                   // allpaths-expect: named : in_memory.
    name_of(0, in_memory);                    // allpaths-expect: named : in_memory.
    name_of(0, buffer);                       // allpaths-expect: named : buffer.
    name_of(0, &global);                      // allpaths-expect: named : global.
    name_of(0, &global.b);                    // allpaths-expect: named : b.
    name_of(0, p->frame);                     // allpaths-expect: named : frame.
    name_of(0, assignments);                  // allpaths-expect: named : assignments.
    name_of(0, (void *) &scanf);              // allpaths-expect: named : scanf.
    name_of(0, small + 1);
    name_of(0, *p->frame);
}

void fields(Outer *p, struct flags *f, void *opaque) {
    Outer local;
    field_of(0, p->frame);                    // allpaths-expect: field p frame.
    field_of(0, &p->frame);                   // allpaths-expect: field p frame.
    field_of(0, p->b.c);                      // allpaths-expect: field p->b c.
    field_of(0, p->b.name);                   // allpaths-expect: field p->b name.
    field_of(0, p->x);                        // allpaths-expect: field p x.
    field_of(0, p->y);                        // allpaths-expect: field p y.
    field_of(0, p->s);                        // allpaths-expect: field p s.
    field_of(0, f->second);                   // allpaths-expect: field f second.
    field_of(0, p->u);                        // allpaths-expect: field p u.
    field_of(0, p->w);                        // allpaths-expect: field p w.
    field_of(0, p->z);                        // allpaths-expect: field p z.
    field_of(0, p[1].frame);                  // allpaths-expect: field p[1] frame.
    field_of(0, local.frame);                 // allpaths-expect: field local frame.
    field_of(0, global.frame);                // allpaths-expect: field global frame.
    field_of(0, far.two);                     // allpaths-expect: field far two.
    field_of(0, ((Outer *)opaque)->frame);    // allpaths-expect: field opaque frame.
}

void types(struct db *db, const char *s, char *const *list, Outer *p, uint8_t byte, int (*row)[3]) {
    unsigned long size;
    type_of(0, db);                           // allpaths-expect: typed : struct db *.
    type_of(0, s);                            // allpaths-expect: typed : const char *.
    type_of(0, list);                         // allpaths-expect: typed : char *const *.
    type_of(0, *s);                           // allpaths-expect: typed : const char.
    type_of(0, p);                            // allpaths-expect: typed : Outer *.
    type_of(0, byte);                         // allpaths-expect: typed : uint8_t.
    type_of(0, row);                          // allpaths-expect: typed : int (*)[3].
    type_of(0, &size);                        // allpaths-expect: typed : unsigned long *.
    type_of(0, p->b.name);                    // allpaths-expect: typed : char[8].
    type_of(0, p->hook);                      // allpaths-expect: typed : int (*)(const char *, ...).
    type_of(0, inlined(1));                   // allpaths-expect: typed : int.
}

void texts(const char *s) {
    text_of(0, "/tmp");                       // allpaths-expect: text </tmp>
    text_of(0, "");                           // allpaths-expect: text <>
    text_of(0, "%s \"é\"");                   // allpaths-expect: text <%s "é">
    text_of(0, L"wide");                      // allpaths-expect: text <wide>
    text_of(0, s);
}

void words(Outer *p, int a, int b, double d) {
    word_of(0, "a\n");                        // allpaths-expect: worded <"a\n">
    word_of(0, p->hook(""));                  // allpaths-expect: worded <p->hook()>
    word_of(0, a && b > 1);                   // allpaths-expect: worded <(a != 0) && (b > 1)>
    word_of(0, a > 0 ? b : p->u);             // allpaths-expect: worded <… ? b : p->u>
    word_of(0, ({ a + 1; }));                 // allpaths-expect: worded <a + 1>
    word_of(0, d * 2 < a);                    // allpaths-expect: worded <(d * 2) < a>
    word_of(0, &(struct inner){1});           // allpaths-expect: worded <&{…}>
    word_of(0, __LINE__);                     // allpaths-expect: worded; place
}

enum { BUSY = 5, UNUSED = 77 };
#define unlikely(x) __builtin_expect(!!(x), 0)

void conditions(int rc, char *p) {
    if (unlikely(rc == BUSY)) return;         // allpaths-expect: branch <rc == 5>
    if (unlikely(!p)) return;                 // allpaths-expect: branch <!p>
    if (p == NULL) return;                    // allpaths-expect: branch <p == NULL>
}

#define BIT(n) (1UL << (n))
#define MASK (BIT(3) | 0x400u | BUSY)
#define FAILED (-EINVAL)
#define NARROW ((uint8_t)~1)
#define LETTER ('a' + '\n')
#define SIZE (2 * sizeof(struct inner))
#define BOTH(name) constant_of(0, #name, name)

void constants(void) {
    BOTH(MASK);                               // allpaths-expect: constant MASK
    BOTH(FAILED);                             // allpaths-expect: constant FAILED
    BOTH(NARROW);                             // allpaths-expect: constant NARROW
    BOTH(LETTER);                             // allpaths-expect: constant LETTER
    BOTH(SIZE);                               // allpaths-expect: constant SIZE
    BOTH(O_CREAT);                            // allpaths-expect: constant O_CREAT
    BOTH(INT64_MIN);                          // allpaths-expect: constant INT64_MIN
    constant_of(1, "BUSY", BUSY);             // allpaths-expect: constant BUSY; unused 77
}
