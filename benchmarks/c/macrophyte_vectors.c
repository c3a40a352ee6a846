/* macrophyte.c with a member in each lane of a vector: the practical limit of the machine.
 *
 * Every parameter may differ between members. Their products are formed once per run, the loops are
 * short enough for the processor to overlap layers, and the roots, which no output needs, are left
 * out. Nothing is checked for being negative or finite. */
#include "plants.h"
#include "vectors.h"

#define EACH_GROUP _Pragma("GCC unroll 8") for (int g = 0; g < GROUPS; g++)
#define EACH_CELL for (int j = 0; j < N; j++) EACH_GROUP

/* Rates are per step, and optical depths in halvings of the light. */
typedef struct {
    Vector clear, shading, dim, steady, bright, inverse_density, to_stem, to_leaf, to_oxygen, algae, dark_death,
        spared, unrespired, grazing, decay, staying, sinking, half_saturation, plant_demand, detritus_demand,
        demand, bed, transfer, aeration, elongation, biomass_elongation, swap;
} Constants;

typedef struct {
    Vector stem, leaf, detritus, oxygen;
} Cell;

/* Layers 1 to N are the water. The empty ones above and below spare the loops their tests. */
typedef struct {
    Cell cells[N + 2][GROUPS];
    Vector height[GROUPS];
} State;

typedef struct {
    Vector vigour[N][GROUPS], lit[N][GROUPS], rise[GROUPS];
} Canopy;

/* One Euler step of a cell. For oxygen it has the gain, and the share that is lost. */
typedef struct {
    Vector stem, leaf, detritus, gain, loss;
} Step;

static void set_lane(Constants *c, int i, const Member *p) {
    Weather w = weather_of(p);
    double growth = DT * p->max_growth_rate, shoots = (1 - p->root_fraction) * growth;
    double respiration = DT * p->respiration_rate * w.q;
    c->clear[i] = w.k0 * DZ * M_LOG2E;
    c->shading[i] = p->kmacro * DZ * M_LOG2E;
    c->dim[i] = w.k1 / (w.q * w.light);
    c->steady[i] = 1 / w.q;
    c->bright[i] = w.light * w.inverse_k2 / w.q;
    c->inverse_density[i] = 1 / p->max_density;
    c->to_stem[i] = p->stem_fraction * shoots;
    c->to_leaf[i] = (1 - p->stem_fraction) * shoots;
    c->to_oxygen[i] = p->oxygen_yield * growth;
    c->algae[i] = DT * p->phytoplankton_growth_rate * p->phytoplankton_oxygen_yield * p->chlorophyll;
    c->dark_death[i] = DT * (p->dark_death_rate + p->senescence) * w.q;
    c->spared[i] = DT * p->dark_death_rate * w.q;
    c->unrespired[i] = 1 - respiration;
    c->grazing[i] = DT * p->grazing_rate;
    c->decay[i] = DT * p->detritus_decay_rate;
    c->sinking[i] = DT * p->settling_velocity / DZ;
    c->staying[i] = 1 - c->sinking[i];
    c->half_saturation[i] = p->oxygen_half_saturation;
    c->plant_demand[i] = p->oxygen_yield * respiration;
    c->detritus_demand[i] = p->detritus_oxygen_demand * c->decay[i];
    c->demand[i] = DT * (w.algal_respiration + p->bod_decay_rate * p->bod * w.q);
    c->bed[i] = DT * p->sediment_oxygen_demand * w.q / DZ;
    c->transfer[i] = DT * w.transfer * p->sheltering / DZ;
    c->aeration[i] = c->transfer[i] * w.saturation * pow(1 - 2.25577e-5 * p->altitude, 5.25588);
    c->elongation[i] = DT * p->elongation_rate;
    c->biomass_elongation[i] = DT * p->biomass_elongation * DZ;
    c->swap[i] = DT * p->vertical_diffusivity / (DZ * DZ);
}

INLINE void shade(const Constants *restrict c, const State *restrict y, Canopy *restrict canopy) {
    Vector top[GROUPS] = {0}, standing[GROUPS] = {0};
    EACH_CELL {
        const Cell *cell = &y->cells[j + 1][g];
        Vector thickness = c[g].clear + c[g].shading * cell->leaf;
        canopy->vigour[j][g] = top[g] + 0.5 * thickness;
        canopy->lit[j][g] = within((log2(100) - top[g]) / thickness, 0, 1);
        top[g] += thickness;
        standing[g] += cell->stem + cell->leaf;
    }
    EACH_CELL canopy->vigour[j][g] = halved(canopy->vigour[j][g]);
    EACH_CELL {
        Vector light = canopy->vigour[j][g];
        canopy->vigour[j][g] = light / (c[g].dim + light * (c[g].steady + light * c[g].bright));
    }
    EACH_GROUP canopy->rise[g] = (c[g].elongation + c[g].biomass_elongation * standing[g]) *
                                 within((N * DZ - y->height[g]) * (1 / 0.05), 0, 1);
}

INLINE Step step_of(const Constants *c, const State *y, const Canopy *canopy, int j, int g) {
    Cell cell = y->cells[j + 1][g];
    Vector plant = cell.stem + cell.leaf, lit = canopy->lit[j][g], relative = canopy->vigour[j][g];
    Vector gross = relative * lit * plant * larger(1 - plant * c->inverse_density, all(0));
    Vector death = c->dark_death - c->spared * lit, kept = c->unrespired - death;
    Vector per_oxygen = 1 / (c->half_saturation + cell.oxygen);
    Step step = {
        .stem = kept * cell.stem + c->to_stem * gross,
        .leaf = kept * cell.leaf + c->to_leaf * gross,
        .detritus = death * plant + c->sinking * y->cells[j][g].detritus +
                    (c->staying - c->decay * cell.oxygen * per_oxygen) * cell.detritus,
        .gain = c->to_oxygen * gross + c->algae * relative,
        .loss = per_oxygen * (c->demand + c->plant_demand * plant + c->detritus_demand * cell.detritus),
    };
    if (j == 0) step.leaf -= c->grazing * cell.leaf, step.gain += c->aeration, step.loss += c->transfer;
    if (j == N - 1) step.loss += per_oxygen * c->bed;
    return step;
}

/* New stem goes to the two layers around the tip, which differ between lanes. */
INLINE void extend(State *y, int g, Vector height, Vector rise) {
    Vector tip = within((N * DZ - height) * (1 / DZ) - 0.5, 0, N - 1), stem = rise * (1 / DZ);
    for (int i = 0; i < WIDTH; i++) {
        int upper = (int)tip[i];
        y->cells[upper + 1][g].stem[i] += stem[i] * (1 - (tip[i] - upper));
        y->cells[upper + 2][g].stem[i] += stem[i] * (tip[i] - upper);
    }
}

/* The top and bottom layers get code of their own, so that the loop between them has no tests. */
#define BY_LAYER(...)                                                                              \
    EACH_GROUP { const int j = 0, faces = 1; __VA_ARGS__ }                                         \
    for (int j = 1; j < N - 1; j++) EACH_GROUP { const int faces = 2; __VA_ARGS__ }                \
    EACH_GROUP { const int j = N - 1, faces = 1; __VA_ARGS__ }

static void advance(const Constants *restrict c, State *restrict y, State *restrict guess) {
    Canopy canopy;
    Vector gain[N][GROUPS], loss[N][GROUPS];

    shade(c, y, &canopy);
    BY_LAYER(
        Step step = step_of(c + g, y, &canopy, j, g);
        Vector near = y->cells[j][g].oxygen + y->cells[j + 2][g].oxygen;
        gain[j][g] = step.gain, loss[j][g] = step.loss + faces * c[g].swap;
        Vector oxygen = (y->cells[j + 1][g].oxygen + step.gain + c[g].swap * near) / (1 + loss[j][g]);
        guess->cells[j + 1][g] = (Cell){step.stem, step.leaf, step.detritus, oxygen};
    )
    EACH_GROUP {
        extend(guess, g, y->height[g], canopy.rise[g]);
        guess->height[g] = y->height[g] + canopy.rise[g];
    }

    shade(c, guess, &canopy);
    BY_LAYER(
        Step step = step_of(c + g, guess, &canopy, j, g);
        Cell *cell = &y->cells[j + 1][g];
        cell->stem = 0.5 * (cell->stem + step.stem);
        cell->leaf = 0.5 * (cell->leaf + step.leaf);
        cell->detritus = 0.5 * (cell->detritus + step.detritus);
        gain[j][g] = 0.5 * (gain[j][g] + step.gain);
        loss[j][g] = 0.5 * (loss[j][g] + step.loss + faces * c[g].swap);
    )
    EACH_GROUP {
        extend(y, g, guess->height[g], 0.5 * canopy.rise[g]);
        y->height[g] = 0.5 * (y->height[g] + guess->height[g] + canopy.rise[g]);
    }

    /* Thomas's sweep in terms of the leading minors, so that no layer waits for a division. */
    Vector u[N][GROUPS], factor[N][GROUPS], reduced[N][GROUPS];
    Vector minor[GROUPS], earlier[GROUPS] = {0}, sum[GROUPS] = {0}, between[GROUPS] = {0};
    EACH_GROUP minor[g] = all(1);
    EACH_CELL {
        u[j][g] = 1 / larger(loss[j][g], all(1));
        Vector weight = 1 + u[j][g], known = weight * y->cells[j + 1][g].oxygen + gain[j][g];
        Vector next = (weight + loss[j][g]) * minor[g] - c[g].swap * earlier[g], inverse = 1 / next;
        sum[g] = known * minor[g] + c[g].swap * sum[g];
        earlier[g] = c[g].swap * minor[g], minor[g] = next;
        factor[j][g] = earlier[g] * inverse, reduced[j][g] = sum[g] * inverse;
    }
    for (int j = N - 1; j >= 0; j--) EACH_GROUP {
        Vector *oxygen = &y->cells[j + 1][g].oxygen;
        between[g] = reduced[j][g] + factor[j][g] * between[g];
        *oxygen = between[g] + u[j][g] * (between[g] - *oxygen);
    }
}

/* Spare lanes repeat the last member. */
static void run_lanes(int count, const Member *p, int saves, const int *save_steps, double *out) {
    Constants c[GROUPS];
    State y = {0}, guess = {0};
    for (int m = 0; m < LANES; m++) set_lane(c + m / WIDTH, m % WIDTH, p + (m < count ? m : count - 1));
    EACH_GROUP y.height[g] = all(0.1), y.cells[N][g].stem = all(1);
    EACH_CELL y.cells[j + 1][g].oxygen = all(9.09);

    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) advance(c, &y, &guess);
        Vector biomass[GROUPS] = {0}, oxygen[GROUPS] = {0};
        EACH_CELL {
            biomass[g] += (y.cells[j + 1][g].stem + y.cells[j + 1][g].leaf) * DZ;
            oxygen[g] += y.cells[j + 1][g].oxygen / N;
        }
        for (int m = 0; m < LANES && m < count; m++) {
            double *saved = out + 2 * (saves * m + save);
            saved[0] = biomass[m / WIDTH][m % WIDTH], saved[1] = oxygen[m / WIDTH][m % WIDTH];
        }
    }
}

void run(int members, const Member *p, int saves, const int *save_steps, int threads, double *out) {
#pragma omp parallel for schedule(dynamic) num_threads(threads)
    for (int m = 0; m < members; m += LANES) run_lanes(members - m, p + m, saves, save_steps, out + 2 * saves * m);
}
