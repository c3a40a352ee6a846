/* What the two upwelling models share, on the report's grid. The flow and the temperature are
 * constant, so all that depends on them alone is computed once per run. */
#include <math.h>
#include <string.h>

#define NZ 7
#define NY 10
#define DZ 10.0
#define DY 1e4
#define EACH for (int k = 0; k < NZ; k++) for (int j = 0; j < NY; j++)

typedef struct {
    double anchovy, zooplankton, anchovy_ration, anchovy_excretion, anchovy_threshold,
        zooplankton_ration, zooplankton_excretion, zooplankton_threshold, feeding_steepness,
        cold_growth_rate, growth_rise, nitrogen_half_saturation, phosphate_half_saturation,
        silicate_half_saturation, nitrogen_content, phosphorus_content, silicon_content,
        water_extinction, ammonium_preference, upwelling_strength, relative_light,
        offshore_velocity[70], temperature[70];
} Member;

#include "ensemble.h"

enum { B, A, N, P, S, POOLS };
typedef double Field[NZ][NY];
typedef Field State[POOLS];

static const double K_H = 3.6e5, STRONG = 1.8, WEAK = 3.6e-4;
static const double OPEN_SEA[POOLS][NZ] = {{0, 0, .01, .01, .01, .01, .01},
                                           {.5, .5, .5, .5, .5, .5, .5},
                                           {.5, 10, 15, 20, 25, 33, 33},
                                           {.4, .8, 1.2, 1.6, 2, 2.5, 2.5},
                                           {3, 4, 7, 10, 13, 25, 25}};

static inline double max(double a, double b) { return a > b ? a : b; }
static inline double min(double a, double b) { return a < b ? a : b; }
static inline int is_wet(int k, int j) { return k < NZ - 1 || j > 0; }

/* v and w are on each cell's outer face and bottom, in m/h. */
static void start(const Member *p, State y, Field v, Field w, Field highest) {
    EACH {
        for (int i = 0; i < POOLS; i++) y[i][k][j] = i == B && j < 3 ? 0.04 : OPEN_SEA[i][k];
        v[k][j] = 36 * p->upwelling_strength * p->offshore_velocity[k * NY + j];
        w[k][j] = (k ? w[k - 1][j] : 0) - (v[k][j] - (j ? v[k][j - 1] : 0)) * DZ / DY;
        highest[k][j] = p->cold_growth_rate / 24 * exp(p->growth_rise * p->temperature[k * NY + j]);
    }
}

static void light(const Member *p, Field b, Field lit) {
    for (int j = 0; j < NY; j++) {
        double top = p->relative_light, response = exp(-top);
        for (int k = 0; k < NZ; k++) {
            double x = max(b[k][j], 0), tau = (p->water_extinction + 0.2514 * x + 0.5047 * cbrt(x * x)) * DZ;
            double bottom = top * exp(-tau), below = exp(-bottom);
            lit[k][j] = 1.36 * (below - response) / tau * (top >= 1 ? 0.85 : 1);
            top = bottom, response = below;
        }
    }
}

static inline double nutrient_factor(const Member *p, double n, double phosphate, double s) {
    return min(n / (p->nitrogen_half_saturation + n),
               min(phosphate / (p->phosphate_half_saturation + phosphate), s / (p->silicate_half_saturation + s)));
}

/* Adds the excretion to `rate`, and returns the carbon eaten. */
static inline double feed(const Member *p, double b, double rate[POOLS]) {
    double small = 0, fish = 0;
    if (b > p->zooplankton_threshold)
        small = p->zooplankton * (1 - exp(-p->feeding_steepness * (b - p->zooplankton_threshold)));
    if (b > p->anchovy_threshold) fish = p->anchovy * (1 - exp(-p->feeding_steepness * (b - p->anchovy_threshold)));
    double by_small = p->zooplankton_excretion * small, by_fish = p->anchovy_excretion * fish;
    rate[A] += by_small + by_fish;
    rate[P] += by_small * (1. / 11) + by_fish * 0.2;
    rate[S] += by_small * (0.5 / 11) + by_fish * 0.044;
    return p->zooplankton_ration * small + p->anchovy_ration * fish;
}

static void save_upper(State y, double *saved) {
    saved[0] = saved[1] = 0;
    for (int k = 0; k < 2; k++)
        for (int j = 0; j < NY; j++) saved[0] += y[B][k][j] / 20, saved[1] += y[N][k][j] / 20;
}
