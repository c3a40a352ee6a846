/* Three producers and one herbivore on six nodes, by Runge-Kutta 4 at half an hour. */
#include <math.h>

#define N 6
#define FACES 5
#define S 3
#define DZ 2.0
#define DT 0.5

typedef struct {
    double light_affinity[S], respiration_rate[S], nitrate_half_saturation[S],
        phosphate_half_saturation[S], producer_nitrogen[S], producer_phosphorus[S], grazing_rate,
        grazing_efficiency, herbivore_capacity, herbivore_respiration_rate, predation_rate,
        herbivore_nitrogen, herbivore_phosphorus, water_attenuation, suspended_attenuation,
        self_shading, dispersion[FACES], herbivore_dispersion[FACES];
} Member;

#include "ensemble.h"

enum { HERBIVORES = S, NITRATE, PHOSPHATE, POOLS };
typedef double State[N][POOLS];

static double sun(double hour) {
    double x = fmod(hour, 8640) / 100, day = sin(M_PI * hour / 12);
    double season = 1.55236 + x * (-0.0190516 + x * (0.00877981 + x * (-2.11877e-4 + x * 1.30746e-6)));
    return day > 0 ? 100 * season * day : 0;
}

static void rates(const Member *p, double light, State y, State rate) {
    for (int j = 0; j < N; j++) {
        double *c = y[j], food = 0, nitrogen = 0, phosphorus = 0;
        for (int i = 0; i < S; i++) food += c[i];
        if (j) light *= exp(-(p->water_attenuation + p->suspended_attenuation + p->self_shading * food) * DZ);
        for (int i = 0; i < S; i++) {
            double growth = p->light_affinity[i] * light * c[NITRATE] * c[PHOSPHATE] /
                            ((p->nitrate_half_saturation[i] + c[NITRATE]) *
                             (p->phosphate_half_saturation[i] + c[PHOSPHATE]));
            rate[j][i] = (growth - p->respiration_rate[i] - p->grazing_rate * c[HERBIVORES]) * c[i];
            nitrogen += p->producer_nitrogen[i] * rate[j][i];
            phosphorus += p->producer_phosphorus[i] * rate[j][i];
        }
        double fed = p->grazing_efficiency * p->grazing_rate * food * (1 - c[HERBIVORES] / p->herbivore_capacity);
        rate[j][HERBIVORES] = (fed - p->herbivore_respiration_rate - p->predation_rate) * c[HERBIVORES];
        rate[j][NITRATE] = -nitrogen - p->herbivore_nitrogen * rate[j][HERBIVORES];
        rate[j][PHOSPHATE] = -phosphorus - p->herbivore_phosphorus * rate[j][HERBIVORES];
    }
    for (int j = 0; j < N - 1; j++)
        for (int k = 0; k < POOLS; k++) {
            double dispersion = k == HERBIVORES ? p->herbivore_dispersion[j] : p->dispersion[j];
            double down = dispersion / (DZ * DZ) * (y[j][k] - y[j + 1][k]);
            rate[j][k] -= j == 0 ? 2 * down : down;
            rate[j + 1][k] += j == N - 2 ? 2 * down : down;
        }
}

#define EACH for (int j = 0; j < N; j++) for (int k = 0; k < POOLS; k++)

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    const double start[POOLS] = {100, 100, 100, 50, 400, 1};
    State y, trial, k1, k2, k3, k4;
    EACH y[j][k] = start[k];
    double light = sun(0);

    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) {
            rates(p, light, y, k1);
            light = sun((step + 0.5) * DT);
            EACH trial[j][k] = y[j][k] + DT / 2 * k1[j][k];
            rates(p, light, trial, k2);
            EACH trial[j][k] = y[j][k] + DT / 2 * k2[j][k];
            rates(p, light, trial, k3);
            light = sun((step + 1) * DT);
            EACH trial[j][k] = y[j][k] + DT * k3[j][k];
            rates(p, light, trial, k4);
            EACH y[j][k] += DT / 6 * (k1[j][k] + 2 * (k2[j][k] + k3[j][k]) + k4[j][k]);
        }
        double *saved = out + 2 * save;
        saved[0] = saved[1] = 0;
        for (int j = 0; j < N; j++) {
            double share = (j == 0 || j == N - 1 ? 0.5 : 1) / (N - 1);
            for (int i = 0; i < S; i++) saved[0] += share * y[j][i];
            saved[1] += share * y[j][NITRATE];
        }
    }
}
