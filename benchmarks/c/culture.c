/* One alga on nitrate with Monod uptake, by Tsitouras's adaptive 5(4) method at the tolerances that
 * limnax has by default. Times are in hours. */
#include <math.h>

#define RTOL 1e-8
#define ATOL 1e-10
#define MINUTE (1.0 / 60) /* the unit of save_steps */

typedef struct {
    double light_affinity, respiration_rate, nitrate_half_saturation, producer_nitrogen, dilution_rate,
        inflow_nitrate, light;
} Member;

#include "ensemble.h"

enum { PRODUCERS, NITRATE, POOLS };

/* The last stage is at the solution, and so is also the next step's first. */
static const double A[6][6] = {
    {0.161},
    {-0.008480655492356989, 0.335480655492357},
    {2.8971530571054935, -6.359448489975075, 4.3622954328695815},
    {5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525},
    {5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383},
    {0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774}};
static const double ERROR[7] = {0.001780011052225777, 0.0008164344596567469, -0.007880878010261995,
                                0.1447110071732629,   -0.5823571654525552,   0.45808210592918697,
                                -1.0 / 66};

static inline double max(double a, double b) { return a > b ? a : b; }
static inline double min(double a, double b) { return a < b ? a : b; }

static inline void rates(const Member *p, const double *y, double *rate) {
    double growth = p->light_affinity * p->light * y[NITRATE] / (p->nitrate_half_saturation + y[NITRATE]);
    double net = (growth - p->respiration_rate) * y[PRODUCERS];
    rate[PRODUCERS] = net - p->dilution_rate * y[PRODUCERS];
    rate[NITRATE] = p->dilution_rate * (p->inflow_nitrate - y[NITRATE]) - p->producer_nitrogen * net;
}

/* Tries a step, and returns the square of its error in units of the tolerance. */
static inline double attempt(const Member *p, const double *y, double h, double k[7][POOLS], double *next) {
    for (int stage = 0; stage < 6; stage++) {
        for (int i = 0; i < POOLS; i++) {
            double slope = 0;
            for (int j = 0; j <= stage; j++) slope += A[stage][j] * k[j][i];
            next[i] = y[i] + h * slope;
        }
        rates(p, next, k[stage + 1]);
    }
    double square = 0;
    for (int i = 0; i < POOLS; i++) {
        double error = 0;
        for (int j = 0; j < 7; j++) error += ERROR[j] * k[j][i];
        error *= h / (ATOL + RTOL * max(fabs(y[i]), fabs(next[i])));
        square += error * error / POOLS;
    }
    return square;
}

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    double y[POOLS] = {100, 650}, next[POOLS], k[7][POOLS], t = 0, wanted = 0.1;
    rates(p, y, k[0]);

    for (int save = 0; save < saves; save++) {
        for (double end = save_steps[save] * MINUTE; t < end;) {
            double h = min(wanted, end - t), square = attempt(p, y, h, k, next);
            double factor = min(max(0.9 * pow(square, -0.1), 0.2), 10);
            if (square >= 1) {
                wanted = h * factor;
                continue;
            }
            for (int i = 0; i < POOLS; i++) y[i] = next[i], k[0][i] = k[6][i];
            t = h < wanted ? end : t + h;
            wanted = max(wanted, h * factor);
        }
        for (int i = 0; i < POOLS; i++) out[2 * save + i] = y[i];
    }
}
