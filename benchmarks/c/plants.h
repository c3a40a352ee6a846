/* What the two macrophyte models share. The weather is constant, so every term that depends on it
 * alone is computed once per run, outside the time loop. */
#include <math.h>

#define N 30
#define DZ 0.1
#define DT (1.0 / 24)

typedef struct {
    double max_growth_rate, kmacro, stem_fraction, root_fraction, respiration_rate,
        dark_death_rate, elongation_rate, light_half_saturation, photoinhibition,
        cold_photoinhibition, water_attenuation, chlorophyll_attenuation, surface_absorption,
        temperature_coefficient, oxygen_yield, detritus_oxygen_demand, detritus_decay_rate,
        chlorophyll, phytoplankton_respiration_rate, phytoplankton_oxygen_yield, bod,
        bod_decay_rate, sediment_oxygen_demand, biomass_elongation, grazing_rate, max_density,
        senescence, settling_velocity, phytoplankton_growth_rate, oxygen_half_saturation,
        vertical_diffusivity, sheltering, altitude, shortwave, wind, temperature;
} Member;

typedef struct {
    double q, light, k0, k1, inverse_k2, transfer, saturation, algal_respiration;
} Weather;

static inline double max(double a, double b) { return a > b ? a : b; }
static inline double min(double a, double b) { return a < b ? a : b; }
static inline double clip(double x, double low, double high) { return min(max(x, low), high); }

static Weather weather_of(const Member *p) {
    double t = p->temperature, k = t + 273.15, incident = 0.413002 * p->shortwave;
    double schmidt = 13750 * (0.10656 * exp(-0.0627 * t) + 0.00495);
    Weather w;
    w.q = pow(p->temperature_coefficient, t - 20);
    w.light = incident * (1 - p->surface_absorption) * (1 - (0.087 - 6.76e-5 * incident));
    w.k0 = p->water_attenuation + p->chlorophyll_attenuation * p->chlorophyll;
    w.k1 = p->light_half_saturation * w.q;
    w.inverse_k2 = 1 / (t <= 10 ? p->cold_photoinhibition : p->photoinhibition);
    w.transfer = 0.108 * pow(p->wind, 1.64) * sqrt(600 / schmidt);
    w.saturation = exp(-139.34411 + 1.575701e5 / k - 6.642308e7 / pow(k, 2) +
                       1.2438e10 / pow(k, 3) - 8.621949e11 / pow(k, 4));
    w.algal_respiration =
        p->phytoplankton_respiration_rate * p->chlorophyll * p->phytoplankton_oxygen_yield;
    return w;
}

/* Growth relative to its maximum, at optical depth tau. */
static inline double vigour(const Weather *w, double tau) {
    double light = w->light * exp(-tau);
    return w->q * light / (w->k1 + light + light * light * w->inverse_k2);
}
