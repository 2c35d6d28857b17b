/* What the sampler hands to the vector code, and what it gets back. There is a Markov chain in each lane.

   Class k has a Poisson number of units with mean μ_k, and list j catches each with odds e_kj = λ_kj / (1 − λ_kj).
   Its share of the population, π_k = μ_k / S_1, breaks a stick: V_k = μ_k / S_k ~ Beta(1, α), where S_k is the sum
   of the μ from k on. The λ are uniform, α is Gamma(shape, rate), and S_1 has density 1 / S_1, as N has. */
#ifndef LCCR_CHAINS_H
#define LCCR_CHAINS_H

#include "kernel.h"

#define BLOCK_HISTORIES 64 /* their means by class stay in the cache between the two halves of a pass */

/* The distinct histories, indexed both ways, so that every product and sum over them can stay in registers.
   An index is a series of runs: a length, and then that many numbers. */
typedef struct {
    int64_t n_histories;
    double *counts;
    uint16_t *lists;   /* a run for each history: the lists that it is on */
    uint16_t *members; /* for each block, a run of all its places, and then for each list a run of those on it */
} Histories;

/* Each short array is by lane. */
typedef struct {
    int n_lists, n_classes;
    double shape, rate; /* of the prior of α */
    double mean_steps;  /* of a Hamiltonian trajectory */
    Histories histories;
    Interruption *interruption;
    double *scratch;

    uint64_t schedule;               /* the stream for the choices that all lanes share */
    uint64_t streams[WIDEST_VECTOR]; /* and that of each lane */
    double *classes;                 /* [row][class][lane]: a row of log μ, and then a row of odds for each list */
    double alpha[WIDEST_VECTOR];
    /* A sweep takes these: the step of the leapfrog, and a bound that U, the mean number unseen, stays below. */
    double step_size[WIDEST_VECTOR], ceiling[WIDEST_VECTOR];
    /* It gives these: U, and the chance that its Hamiltonian move had of being accepted. */
    double unseen[WIDEST_VECTOR], acceptance[WIDEST_VECTOR];
} Chains;

typedef struct {
    int n_lanes;
    size_t (*scratch_size)(int n_lists, int n_classes); /* in doubles */
    void (*sweep)(Chains *chains);                      /* an interrupted one leaves the chains of no use */
    /* The log density that the Hamiltonian move sees, and its gradient. The arrays are as `classes`, with
       the log of the mean number seen in place of log μ, and the log odds in place of the odds. */
    void (*log_density)(Chains *chains, const double *position, double *value, double *gradient);
} ChainKernel;

/* As lccr_usable_kernel. */
const ChainKernel *lccr_usable_chain_kernel(int number);

#endif
