/* Baselines: each model as a careful user would write it in C, one member at a time, with OpenMP
 * spreading members over the cores.
 *
 * A model first declares its struct Member. c_baseline.py reads the names of its fields, which are
 * those of the inputs in limnax. */

/* Writes two outputs after each of the step counts in save_steps. */
static void run_member(const Member *p, int saves, const int *save_steps, double *out);

void run(int members, const Member *p, int saves, const int *save_steps, int threads, double *out) {
#pragma omp parallel for schedule(dynamic, 8) num_threads(threads)
    for (int m = 0; m < members; m++) run_member(p + m, saves, save_steps, out + 2 * saves * m);
}
