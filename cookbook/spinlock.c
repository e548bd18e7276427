// The flags have the kernel's names, and values of their own.
#define ___GFP_DIRECT_RECLAIM 4u
#define __GFP_ZERO 8u
#define GFP_ATOMIC 1u
#define GFP_KERNEL (2u | ___GFP_DIRECT_RECLAIM)

typedef struct { int held; } spinlock_t;
struct port { spinlock_t lock; void *buffer; };

void spin_lock(spinlock_t *), spin_unlock(spinlock_t *), msleep(unsigned), mutex_lock(void *);
void *kmalloc(unsigned long size, unsigned flags);

static void refill(struct port *p, unsigned flags) { p->buffer = kmalloc(64, flags | __GFP_ZERO); }

void receive_faulty(struct port *p) {
    spin_lock(&p->lock);
    refill(p, GFP_KERNEL); // allpaths-expect: sleeps_under_spinlock `&p->lock`
    spin_unlock(&p->lock);
}

void receive_correct(struct port *p) {
    spin_lock(&p->lock);
    refill(p, GFP_ATOMIC);
    spin_unlock(&p->lock);
}

void reset_faulty(struct port *p) {
    spin_lock(&p->lock);
    p->buffer = 0;
    msleep(10); // allpaths-expect: sleeps_under_spinlock
    spin_unlock(&p->lock);
}

void reset_correct(struct port *p) {
    spin_lock(&p->lock);
    p->buffer = 0;
    spin_unlock(&p->lock);
    msleep(10);
}

void nest_faulty(struct port *p, void *mutex) {
    spin_lock(&p->lock);
    mutex_lock(mutex); // allpaths-expect: sleeps_under_spinlock
    spin_unlock(&p->lock);
}

void nest_correct(struct port *p, void *mutex) {
    mutex_lock(mutex);
    spin_lock(&p->lock);
    spin_unlock(&p->lock);
}
