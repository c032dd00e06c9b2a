// Compiled once for each instruction set, with VQMON_ISA naming it.
#include "kernels.h"

#include "banding.h"
#include "blocking.h"
#include "cells.h"
#include "chroma.h"
#include "detail.h"
#include "difference.h"
#include "filters.h"
#include "information.h"
#include "itp.h"
#include "moments.h"
#include "motion.h"
#include "opsin.h"
#include "pyramid.h"
#include "regions.h"
#include "sharpness.h"
#include "sound.h"
#include "weighting.h"

#define VQMON_QUOTE(name) #name
#define VQMON_NAME(name) VQMON_QUOTE(name)

namespace vqmon::VQMON_ISA {

extern const Kernels kernels = {
    VQMON_NAME(VQMON_ISA),
    squared_error,
    window_sums,
    blur_loss,
    step_sums,
    block_moments,
    correlate,
    thumbnail,
    distance,
    vif_sums,
    adm_sums,
    motion,
    banding,
    sample,
    patch_covariance,
    compare_regions,
    summarise_regions,
    glance,
    compare_cells,
    sound_levels,
    weighted_error,
    opsin::weighted_sums,
    itp::distances,
};

}  // namespace vqmon::VQMON_ISA
