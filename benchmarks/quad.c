/* Prints the seconds that one evaluation of the integrand of extended.py takes in __float128. */
#include <quadmath.h>
#include <stdio.h>
#include <time.h>

enum { SIDE = 300, REPEATS = 3 };

int main(void) {
    __float128 total = 0;
    double best = 1e9;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        clock_t start = clock();
        for (int n = 0; n < SIDE * SIDE; n++) {
            /* Both coordinates change at every point, so that no call can leave the loop. */
            __float128 x = (n + 0.5Q) / (SIDE * SIDE), y = (n % SIDE + x) / SIDE;
            total += expq(x) * sinq(y) + logq(2 + x) * sqrtq(2 + y);
        }
        double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
        best = seconds < best ? seconds : best;
    }
    /* The total is printed so that the compiler cannot drop the work. */
    printf("%g %g\n", best / (SIDE * SIDE), (double)total);
}
