#include <pthread.h>

struct account { pthread_mutex_t lock; long balance; };

void pay_faulty(struct account *from, struct account *to, long sum) {
    pthread_mutex_lock(&from->lock);
    from->balance -= sum;
    to->balance += sum; // allpaths-expect: unguarded_write `to->balance`
    pthread_mutex_unlock(&from->lock);
}

void pay_correct(struct account *from, struct account *to, long sum) {
    pthread_mutex_lock(&from->lock);
    from->balance -= sum;
    pthread_mutex_unlock(&from->lock);
    pthread_mutex_lock(&to->lock);
    to->balance += sum;
    pthread_mutex_unlock(&to->lock);
}
