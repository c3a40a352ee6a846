#include "plants.h"

#include "ensemble.h"

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    const Weather w = weather_of(p);
    const double photic = log(100), respiration = p->respiration_rate * w.q;
    const double dying = p->dark_death_rate * w.q, shoots = 1 - p->root_fraction;
    const double demand = w.algal_respiration + p->bod_decay_rate * p->bod;
    double stem[N] = {0}, leaf[N] = {0}, detritus[N] = {0}, oxygen[N] = {0}, height = 0.1;
    stem[N - 1] = 0.1;

#define TAU(cover) (DZ * j * (w.k0 + p->kmacro * (cover)))
#define NET(cover) (p->max_growth_rate * vigour(&w, TAU(cover)) - respiration)

    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) {
            double cover = 0, trial_cover = 0, new_cover = 0, total = 0;
            int occupied = 0;
            for (int j = 0; j < N; j++) {
                double s = stem[j], l = leaf[j], first = dying, second = dying, trial_leaf;
                cover += l;
                int was_lit = TAU(cover) < photic;
                if (was_lit) {
                    first = NET(cover) * shoots * (s + l);
                    double trial_stem = max(s + p->stem_fraction * first, 0);
                    trial_leaf = max(l + (1 - p->stem_fraction) * first, 0);
                    second = NET(cover - l + trial_leaf) * shoots * (trial_stem + trial_leaf);
                } else {
                    trial_leaf = max(l - first, 0);
                }
                double mean = DT * (first + second) / 2;
                trial_cover += trial_leaf;
                if (TAU(trial_cover) < photic) {
                    s += p->stem_fraction * mean;
                    l += (1 - p->stem_fraction) * mean;
                    if (!was_lit) detritus[j] += 2 * first;
                } else {
                    s -= mean;
                    l -= mean;
                    detritus[j] = max(detritus[j] + 2 * mean, 0);
                }
                stem[j] = l < 0 ? 0 : max(s, 0);
                leaf[j] = l < 0 ? trial_leaf : l;

                new_cover += leaf[j];
                double made = NET(new_cover) * (stem[j] + leaf[j]) * (p->oxygen_yield / DZ);
                double decay = p->detritus_decay_rate * p->detritus_oxygen_demand * detritus[j];
                oxygen[j] = max(oxygen[j] + DT * (made - decay - demand), 0);
                if (j == 0) leaf[0] *= max(1 - DT * p->grazing_rate, 0);
                total += stem[j] + leaf[j];
                occupied += stem[j] + leaf[j] > 0;
            }
            oxygen[N - 1] = max(oxygen[N - 1] - DT * p->sediment_oxygen_demand, 0);
            oxygen[0] += DT * w.transfer * (w.saturation - oxygen[0]) / DZ;

            height += max(DT * (p->elongation_rate + p->biomass_elongation * total), 0);
            int due = (int)min(floor(height / DZ), N);
            for (int rank = occupied; rank < due; rank++) stem[N - 1 - rank] += 0.1;
        }
        double *saved = out + 2 * save;
        saved[0] = saved[1] = 0;
        for (int j = 0; j < N; j++) {
            saved[0] += stem[j] + leaf[j];
            saved[1] += oxygen[j] / N;
        }
    }
}
