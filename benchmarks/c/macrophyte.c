#include "plants.h"

#include "ensemble.h"

typedef struct {
    double stem[N], leaf[N], detritus[N], oxygen[N], height, roots;
} State;

/* Rates of change. For oxygen, d/dt = rate.oxygen - loss * oxygen + mixing. */
static void rates(const Member *p, const Weather *w, const State *y, State *rate, double *loss) {
    const double photic = log(100), respiration = p->respiration_rate * w->q;
    const double algae = p->phytoplankton_growth_rate * p->phytoplankton_oxygen_yield * p->chlorophyll;
    const double demand = w->algal_respiration + p->bod_decay_rate * p->bod * w->q;
    const double inverse_density = 1 / p->max_density, sinking = p->settling_velocity / DZ;
    double tau = 0, standing = 0, grown = 0;

    for (int j = 0; j < N; j++) {
        double plant = y->stem[j] + y->leaf[j];
        double thickness = (w->k0 + p->kmacro * y->leaf[j]) * DZ;
        double relative = vigour(w, tau + thickness / 2);
        tau += thickness;
        double dark = tau <= photic ? 0 : min((tau - photic) / thickness, 1);
        double room = max(1 - plant * inverse_density, 0);
        double gross = p->max_growth_rate * relative * (1 - dark) * room * plant;
        double shoots = (1 - p->root_fraction) * gross;
        double death = (p->dark_death_rate * dark + p->senescence) * w->q;
        double per_oxygen = 1 / (p->oxygen_half_saturation + y->oxygen[j]);
        double decay = p->detritus_decay_rate * y->detritus[j];
        double bed = j == N - 1 ? p->sediment_oxygen_demand * w->q / DZ : 0;

        rate->stem[j] = p->stem_fraction * shoots - (respiration + death) * y->stem[j];
        rate->leaf[j] = (1 - p->stem_fraction) * shoots - (respiration + death) * y->leaf[j];
        rate->detritus[j] = death * plant - decay * per_oxygen * y->oxygen[j] +
                            sinking * ((j ? y->detritus[j - 1] : 0) - y->detritus[j]);
        rate->oxygen[j] = p->oxygen_yield * gross + algae * relative;
        loss[j] = per_oxygen * (p->oxygen_yield * respiration * plant +
                                p->detritus_oxygen_demand * decay + demand + bed);
        standing += plant * DZ;
        grown += gross * DZ;
    }
    rate->leaf[0] -= p->grazing_rate * y->leaf[0];
    rate->oxygen[0] += w->transfer / DZ * w->saturation;
    loss[0] += w->transfer / DZ;
    rate->roots = p->root_fraction * grown;
    rate->height = (p->elongation_rate + p->biomass_elongation * standing) *
                   clip((N * DZ - y->height) / 0.05, 0, 1);

    double tip = clip((N * DZ - y->height) / DZ - 0.5, 0, N - 1);
    int upper = (int)min(tip, N - 2);
    rate->stem[upper] += rate->height / DZ * (1 - (tip - upper));
    rate->stem[upper + 1] += rate->height / DZ * (tip - upper);
}

/* Heun's method, with oxygen implicit as in limnax.engine.implicit. */
static void advance(const Member *p, const Weather *w, State *y) {
    const double swap = DT * p->vertical_diffusivity / (DZ * DZ);
    State guess, first, second;
    double first_loss[N], second_loss[N], u[N], factor[N], reduced[N];

    rates(p, w, y, &first, first_loss);
    for (int j = 0; j < N; j++) {
        double near = (j ? y->oxygen[j - 1] : 0) + (j < N - 1 ? y->oxygen[j + 1] : 0);
        double faces = (j > 0) + (j < N - 1);
        guess.stem[j] = y->stem[j] + DT * first.stem[j];
        guess.leaf[j] = y->leaf[j] + DT * first.leaf[j];
        guess.detritus[j] = y->detritus[j] + DT * first.detritus[j];
        guess.oxygen[j] = (y->oxygen[j] + DT * first.oxygen[j] + swap * near) /
                          (1 + DT * first_loss[j] + swap * faces);
    }
    guess.height = y->height + DT * first.height;
    rates(p, w, &guess, &second, second_loss);

    for (int j = 0; j < N; j++) {
        y->stem[j] += DT / 2 * (first.stem[j] + second.stem[j]);
        y->leaf[j] += DT / 2 * (first.leaf[j] + second.leaf[j]);
        y->detritus[j] += DT / 2 * (first.detritus[j] + second.detritus[j]);
    }
    y->height += DT / 2 * (first.height + second.height);
    y->roots += DT / 2 * (first.roots + second.roots);

    for (int j = 0; j < N; j++) {
        double z = DT / 2 * (first_loss[j] + second_loss[j]) + swap * ((j > 0) + (j < N - 1));
        u[j] = z <= 1 ? 1 : 1 / z;
        double known = (1 + u[j]) * y->oxygen[j] + DT / 2 * (first.oxygen[j] + second.oxygen[j]);
        double pivot = 1 / (1 + u[j] + z - (j ? swap * factor[j - 1] : 0));
        factor[j] = swap * pivot;
        reduced[j] = (known + (j ? swap * reduced[j - 1] : 0)) * pivot;
    }
    double between = 0;
    for (int j = N - 1; j >= 0; j--) {
        between = reduced[j] + factor[j] * between;
        y->oxygen[j] = between + u[j] * (between - y->oxygen[j]);
    }
}

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    Weather w = weather_of(p);
    w.transfer *= p->sheltering;
    w.saturation *= pow(1 - 2.25577e-5 * p->altitude, 5.25588);
    State y = {.height = 0.1};
    y.stem[N - 1] = 1;
    for (int j = 0; j < N; j++) y.oxygen[j] = 9.09;

    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) advance(p, &w, &y);
        double *saved = out + 2 * save;
        saved[0] = saved[1] = 0;
        for (int j = 0; j < N; j++) {
            saved[0] += (y.stem[j] + y.leaf[j]) * DZ;
            saved[1] += y.oxygen[j] / N;
        }
    }
}
