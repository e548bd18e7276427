// allpaths-test: source_objects.apq
namespace store {
struct Base { int id; };
template <class T> struct Box : Base {
    T item;
    void put(T value);
};
}

void fill(store::Box<long> &box, store::Box<long> *other) {
    box.put(1);         // allpaths-expect: puts
    other->item = 2;    // allpaths-expect: sets other item store::Box<long> *
    other->id = 3;      // allpaths-expect: sets other id store::Box<long> *
}
