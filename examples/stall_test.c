/* A unit test in C: no IP3255AAV may cut a motor's inrush, and every one must cut a stall.
 *
 *   protemu export IP3255AAV --rsense 5m --units 100 --c chip
 *   cc -Ichip stall_test.c chip/ip3255aav.c -lm -o stall_test && ./stall_test
 */
#include <stdio.h>

#include "ip3255aav.h"

static bool cuts(int unit, double amperes, int duration_us) {
    ip3255aav_chip chip;
    ip3255aav_inputs pack = ip3255aav_at_rest();
    ip3255aav_init(&chip, unit);
    pack.current_a = -amperes;
    ip3255aav_step(&chip, &pack, 0);
    while (chip.t_us < duration_us && chip.do_on) ip3255aav_step(&chip, &pack, 100);
    if (chip.error) printf("%s\n", chip.error);
    return !chip.do_on;
}

int main(void) {
    int failed = 0;
    for (int unit = 0; unit < IP3255AAV_UNITS; unit++)
        failed += cuts(unit, 50, 3000) || !cuts(unit, 50, 30000);
    printf("%d of %d units failed\n", failed, IP3255AAV_UNITS);
    return failed != 0;
}
