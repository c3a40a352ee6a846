/* The flux form on 10 x 7 cells, by Heun's method at one hour. */
#include "coast.h"

typedef struct {
    Field highest, down, up, out, in;
} Fixed;

static void rates(const Member *p, Fixed *f, State y, State rate) {
    Field lit;
    memset(rate, 0, sizeof(State));
    for (int i = 0; i < POOLS; i++) {
        for (int k = 0; k < NZ - 1; k++)
            for (int j = 0; j < NY; j++) {
                double flux = f->down[k][j] * y[i][k][j] - f->up[k][j] * y[i][k + 1][j];
                rate[i][k][j] -= flux, rate[i][k + 1][j] += flux;
            }
        for (int k = 0; k < NZ; k++) {
            double flux[NY + 1] = {0};
            for (int j = 0; j < NY; j++)
                flux[j + 1] = f->out[k][j] * y[i][k][j] - f->in[k][j] * (j < NY - 1 ? y[i][k][j + 1] : OPEN_SEA[i][k]);
            for (int j = 0; j < NY; j++) rate[i][k][j] += flux[j] - flux[j + 1];
        }
    }
    light(p, y[B], lit);
    EACH if (is_wet(k, j)) {
        double c[POOLS], own[POOLS] = {0};
        for (int i = 0; i < POOLS; i++) c[i] = max(y[i][k][j], 0);
        double eaten = feed(p, c[B], own);
        double grown = f->highest[k][j] * lit[k][j] * nutrient_factor(p, c[A] + c[N], c[P], c[S]) * c[B];
        double demand = p->nitrogen_content * grown, total = c[A] + c[N] + 1e-12, e = p->ammonium_preference;
        double turnover = demand * (total + e) / ((e + c[A]) * total), from_nitrate = demand - turnover * c[A];
        if (turnover > 0.5) {
            double lag = (turnover * c[A] - rate[A][k][j] - own[A]) * (1 - 0.5 / turnover);
            from_nitrate = min(max(from_nitrate + lag, 0), max(from_nitrate, c[N] / 2));
        }
        own[B] = grown - eaten;
        own[A] += from_nitrate - demand;
        own[N] = -from_nitrate;
        own[P] -= p->phosphorus_content * grown;
        own[S] -= p->silicon_content * grown;
        for (int i = 0; i < POOLS; i++) rate[i][k][j] += own[i];
    }
}

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    State y, trial, first, second;
    Field v, w;
    Fixed f;
    start(p, y, v, w, f.highest);
    EACH {
        double vertical = k < NZ - 1 && is_wet(k + 1, j) ? (k == 0 ? STRONG : WEAK) / (DZ * DZ) : 0;
        double across = j < NY - 1 && is_wet(k, j) ? K_H / (DY * DY) : 0;
        f.down[k][j] = max(w[k][j], 0) / DZ + vertical, f.up[k][j] = max(-w[k][j], 0) / DZ + vertical;
        f.out[k][j] = max(v[k][j], 0) / DY + across, f.in[k][j] = max(-v[k][j], 0) / DY + across;
    }
    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) {
            rates(p, &f, y, first);
            for (int i = 0; i < POOLS; i++) EACH trial[i][k][j] = y[i][k][j] + first[i][k][j];
            rates(p, &f, trial, second);
            for (int i = 0; i < POOLS; i++) EACH y[i][k][j] += (first[i][k][j] + second[i][k][j]) / 2;
        }
        save_upper(y, out + 2 * save);
    }
}
