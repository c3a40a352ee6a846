/* The report's scheme, in steps of one hour. */
#include "coast.h"

static void run_member(const Member *p, int saves, const int *save_steps, double *out) {
    State y, reaction;
    Field v, w, highest, lit, above, below, inshore, offshore;
    start(p, y, v, w, highest);
    EACH {
        double down = (w[k][j] + (k ? w[k - 1][j] : 0)) / (2 * DZ), vertical = (k < 2 ? STRONG : WEAK) / (DZ * DZ);
        double outward = (v[k][j] + (j ? v[k][j - 1] : 0)) / (2 * DY), across = K_H / (DY * DY);
        above[k][j] = max(down, 0) + vertical, below[k][j] = max(-down, 0) + vertical;
        inshore[k][j] = max(outward, 0) + across, offshore[k][j] = max(-outward, 0) + across;
    }
    for (int save = 0, step = 0; save < saves; save++) {
        for (; step < save_steps[save]; step++) {
            if (step == 0 || (step + 1) % 24 == 0) light(p, y[B], lit);
            EACH {
                double own[POOLS] = {0}, b = y[B][k][j], eaten = feed(p, b, own);
                double g = highest[k][j] * lit[k][j] * nutrient_factor(p, y[A][k][j] + y[N][k][j], y[P][k][j], y[S][k][j]);
                double x = eaten ? g - eaten / b : g, mean = x ? b * expm1(x) / x : b;
                own[B] = x * mean;
                own[A] -= p->nitrogen_content * g * mean;
                own[P] -= p->phosphorus_content * g * mean;
                own[S] -= p->silicon_content * g * mean;
                for (int i = 0; i < POOLS; i++) reaction[i][k][j] = own[i];
            }
            for (int i = 0; i < POOLS; i++) {
                double c[NZ + 2][NY + 2], deep = OPEN_SEA[i][NZ - 1];
                EACH c[k + 1][j + 1] = y[i][k][j];
                for (int j = 0; j < NY; j++) c[0][j + 1] = y[i][0][j], c[NZ + 1][j + 1] = deep;
                for (int k = 0; k < NZ; k++) c[k + 1][0] = y[i][k][0], c[k + 1][NY + 1] = y[i][k][NY - 1];
                c[NZ][1] = deep;
                EACH {
                    double here = c[k + 1][j + 1];
                    y[i][k][j] = here + reaction[i][k][j] + above[k][j] * (c[k][j + 1] - here) +
                                 below[k][j] * (c[k + 2][j + 1] - here) + inshore[k][j] * (c[k + 1][j] - here) +
                                 offshore[k][j] * (c[k + 1][j + 2] - here);
                }
            }
            EACH {
                y[N][k][j] = max(y[N][k][j] + min(y[A][k][j], 0), 0);
                y[A][k][j] = max(y[A][k][j], 0), y[B][k][j] = max(y[B][k][j], 0);
            }
        }
        save_upper(y, out + 2 * save);
    }
}
