/* Prints the seconds an evaluation of the two Gaussians takes in a loop that gcc can vectorise:
   the points are stored axis by axis, stay in cache, and the dimension is a constant. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { DIM = 5, POINTS = 512, SWEEPS = 40000, REPEATS = 5 };

static double points[DIM][POINTS];

static double sweep(double shift, double width, double height) {
    double rate = -1 / (width * width), total = 0;
    for (int n = 0; n < POINTS; n++) {
        double first = 0, second = 0;
        for (int i = 0; i < DIM; i++) {
            double x = points[i][n] + shift;
            first += (x - 1.0 / 3) * (x - 1.0 / 3);
            second += (x - 2.0 / 3) * (x - 2.0 / 3);
        }
        total += height * (exp(rate * first) + exp(rate * second));
    }
    return total;
}

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv) {
    if (argc != 3) {
        fputs("usage: gaussians WIDTH HEIGHT\n", stderr);
        return 2;
    }
    double width = atof(argv[1]), height = atof(argv[2]), total = 0, best = 1e9;
    for (int i = 0; i < DIM; i++)
        for (int n = 0; n < POINTS; n++)
            points[i][n] = 0.9 * rand() / RAND_MAX;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        double start = now();
        for (int s = 0; s < SWEEPS; s++)
            total += sweep(0.1 * s / SWEEPS, width, height);
        best = fmin(best, now() - start);
    }
    /* The total is printed so that the compiler cannot drop the work. */
    printf("%g %g\n", best / SWEEPS / POINTS, total);
}
