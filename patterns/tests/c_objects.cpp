// allpaths-test: std:c
#include <memory>

namespace shop {
struct Item { int price = 0; };

int leaks(bool early) {
    Item *item = new Item; // allpaths-expect: memory_leak warning: the memory from `operator new
    if (early) return 0;
    delete item;
    return 1;
}

int dangles() {
    Item *item = new Item;
    delete item;
    return item->price; // allpaths-expect: use_after_free `item`
}

int owned() { return std::unique_ptr<Item>(new Item)->price; }
}
