/* Vectors as wide as the target's registers. A wider type would be lowered through memory. */
#ifndef CITO_LANES_H
#define CITO_LANES_H

#if !defined(__GNUC__)
enum { CITO_LANES = 1 };
typedef double cito_lanes;
#else
#if defined(__AVX512F__)
enum { CITO_LANES = 8 };
#elif defined(__AVX__)
enum { CITO_LANES = 4 };
#else
enum { CITO_LANES = 2 };
#endif
typedef double cito_lanes __attribute__((vector_size(8 * CITO_LANES), aligned(8), may_alias));
#endif

/* Rows are padded to this many numbers, which suits every target. */
static inline int cito_padded(int count) { return (count + 7) / 8 * 8; }

/* sum += factor x, over a padded width. */
static inline void cito_add_row(double *restrict sum, double factor, const double *restrict x,
                                int width)
{
    for (int k = 0; k < width; k += CITO_LANES)
        *(cito_lanes *)(sum + k) += factor * *(const cito_lanes *)(x + k);
}

#endif
