/* Vectors of doubles, in the extensions of GCC and Clang. LANES members run side by side, as GROUPS
 * vectors of the processor's own WIDTH: GCC would compare any wider vector one lane at a time. */
#include <stdint.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

#ifndef LANES
#define LANES 8
#endif

#if defined(__AVX512F__) && LANES >= 8
#define WIDTH 8
#define X86(name) _mm512_##name##_pd
#elif defined(__AVX__)
#define WIDTH 4
#define X86(name) _mm256_##name##_pd
#else
#define WIDTH 2
#endif
#define GROUPS (LANES / WIDTH)

#define INLINE static inline __attribute__((always_inline))

typedef double Vector __attribute__((vector_size(8 * WIDTH)));
typedef uint64_t Bits __attribute__((vector_size(8 * WIDTH)));

INLINE Vector all(double x) { return x - (Vector){0}; }

#ifdef X86
INLINE Vector larger(Vector a, Vector b) { return X86(max)(a, b); }
INLINE Vector smaller(Vector a, Vector b) { return X86(min)(a, b); }
#else
INLINE Vector either(Bits first, Vector a, Vector b) { return (Vector)((first & (Bits)a) | (~first & (Bits)b)); }
INLINE Vector larger(Vector a, Vector b) { return either((Bits)(a > b), a, b); }
INLINE Vector smaller(Vector a, Vector b) { return either((Bits)(a < b), a, b); }
#endif

INLINE Vector within(Vector x, double low, double high) { return smaller(larger(x, all(low)), all(high)); }

/* 2^-x for x >= 0, to within 1e-15. The series is Taylor's for |r| <= 1/2, shortened with Chebyshev
 * polynomials. Adding a large number rounds x, and leaves the whole part in the lowest bits. */
INLINE Vector halved(Vector x) {
    static const double c[] = {
        1.0, -0.69314718055995, 0.24022650695910158, -0.05550410866444768,
        0.009618129107587253, -0.0013333558230170627, 0.00015403530463727982, -1.5252657257186041e-05,
        1.3215432534254118e-06, -1.020869083593037e-07, 7.074194562613101e-09};
    x = smaller(x, all(1000));
    Vector shifted = x + 0x1.8p52, r = x - (shifted - 0x1.8p52), s = r * r;
    Vector even = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * c[10]))));
    Vector odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * c[9])));
    return (Vector)((Bits)(even + r * odd) - ((Bits)shifted << 52));
}
