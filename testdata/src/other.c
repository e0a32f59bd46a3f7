#include "include/greeting.h"

int repeat(struct greeting *greeting) {
    return twice(greeting->count);
}
