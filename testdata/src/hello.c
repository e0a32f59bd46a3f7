#include "include/greeting.h"

int answer(int half) {
    struct greeting greeting;
    greeting.count = half;
    return twice(greeting.count);
}

int main(void) {
    return answer(21) - 42;
}
