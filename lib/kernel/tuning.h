// SPDX-License-Identifier: GPL-3.0-or-later
// Every threshold by which a canceller decides, with its unit and its reason. None is
// absolute: each compares two levels of one stream, or counts samples or frames.
// A "ratio" is one of powers, and a "share" a ratio to the whole.
#pragma once

#include <array>
#include <cstdint>

namespace gr::fdsic::kernel::tuning {

namespace frames {
//! Samples. Fewer say too little about a power.
constexpr int shortest_stretch = 16;
//! Samples from a bad one of the antenna on that are not learnt from. In saturation a few
//! land within the full scale by chance.
constexpr int recovery_samples = 8;
//! A reference with less than this share of all references' power is taken for dead.
constexpr double dead_reference_share = 1e-3;
} // namespace frames

namespace status {
//! Samples over which powers are averaged, and for which a defect names the condition.
constexpr int window = 4096;
//! Samples between routine reports.
constexpr uint64_t report_interval = 1 << 17;
} // namespace status

namespace levels {
//! References this far below their level are taken for a silent transmitter, and as far
//! above it for a burst. No modulation's frames fluctuate so much.
constexpr double range_ratio = 100;
//! Frames over which a reference's level is averaged.
constexpr double memory_frames = 16;
//! What a frame leaves of the loudest power so far: garbage is forgotten in a million
//! samples.
constexpr double peak_decay = 0.999;
//! Weak references that explain this share of the antenna were turned down, not off.
constexpr double turned_down_share = 0.1;
//! Frames. One reference out of its range for longer is the new state of the rig.
constexpr int longest_burst_frames = 16;
} // namespace levels

namespace clipping {
//! Samples of a frame at exactly one peak value, which an unclipped signal does not have.
constexpr int rail_hits = 4;
//! Frames between looks at the ordinary peaks.
constexpr int peak_interval_frames = 32;
//! Frames. Clipping that lasts longer is no burst, and the estimator has to live with it.
constexpr int longest_frames = 256;
} // namespace clipping

namespace depth {
//! Frames over which the cancellation is smoothed.
constexpr int memory_frames = 8;
//! Taps that have cancelled so many dB are known to belong to this channel.
constexpr double proven_db = 6;
//! A fall of so many dB is more than a frame fluctuates.
constexpr double fall_db = 6;
//! A wrong offset leaves less cancellation than this, in dB, less than half of what there
//! was, and at least collapse_db less.
constexpr double misaligned_db = 15, collapse_db = 2;
//! Log-likelihood, in nats, that decides whether subtracting helps or harms.
constexpr double decisive_nats = 20;
//! Frames without a decision, after which the references are said to explain nothing.
constexpr int undecided_frames = 16;
} // namespace depth

namespace guard {
//! A sound frame that subtracting makes louder by this ratio, 1 dB, calls for the bypass.
//! The references' noise adds less in a pause.
constexpr double louder_ratio = 1.26;
//! An antenna sample so far above the last frame's power is a new signal: noise gets
//! there once in 1e13 samples.
constexpr double onset_ratio = 30;
} // namespace guard

namespace coherence {
//! Frames over which correlations are summed, and the fewest that are judged.
constexpr double memory_frames = 64, fewest_frames = 16;
//! Minus the logarithm of the chance of a false alarm.
constexpr double significant_nats = 25;
//! Samples in each part of a frame that is tested by itself: less than a preamble.
constexpr int part_samples = 64;
//! The share of the parts in which a change of channel must show. A far station with our
//! own preamble shows in about half or fewer.
constexpr double uniform_share = 0.7;
//! The least share of the residual that a change of channel must explain. Pilots that
//! both stations send on up to a sixth of the carriers explain less.
constexpr double least_change_share = 0.03;
//! Frames of ordinary cancellation that end a suspicion.
constexpr int calm_frames = 8;
} // namespace coherence

namespace echoes {
//! Samples that are correlated, and samples between two looks. Half the window is the
//! latest echo that can be seen.
constexpr int window = 4096, interval = 1 << 17;
//! An echo must explain this share of the residual, which shared pilots do not.
constexpr double least_share = 0.08;
//! It must stand out by this ratio from every lag in the filter, or the signal is just
//! periodic.
constexpr double span_ratio = 4;
} // namespace echoes

namespace search {
//! The ratio of a correlation peak to the mean that is no chance, which reaches about 12.
constexpr double peak_ratio = 25;
//! A narrow band raises the mean itself, so a peak that explains this share counts too.
constexpr double evident_share = 0.4;
//! A nearer peak is as good if it explains rival_share of what the best does, and leaves
//! no more than rival_residual_ratio times as much.
constexpr double rival_share = 0.8, rival_residual_ratio = 1.15;
//! One reference is a copy of another if it explains this share of it.
constexpr double copy_share = 0.2;
//! The least share of the antenna's power that a fit must explain: 14 dB below it.
constexpr double least_share = 0.04;
//! Ratios between the residuals of two fits to one stretch. A step of one sample must
//! gain step_gain, and a leap chance_gain, which chance does not reach. Fits to different
//! stretches, or with different taps, must differ by clear_gain.
constexpr double step_gain = 1.02, chance_gain = 1.1, clear_gain = 1.3;
//! Where little is explained at all, explaining this ratio more is clearly better too.
constexpr double explained_ratio = 2;
//! Phase noise marks the offset if the best fit leaves less than this share of the worst,
//! and moves it off the echo if it leaves less than off_echo_share of what that does.
constexpr double marked_share = 0.95, off_echo_share = 0.97;
//! The present offset stays while it leaves no more than this ratio to the best.
constexpr double keep_ratio = 1.25;
//! A mask that leaves this ratio more than the probe does may be missing an echo.
constexpr double missed_echo_ratio = 2;
//! Residuals that differ by this ratio belong to a right and a wrong alignment.
constexpr double wrong_ratio = 10;
//! Taps that leave less than fitting_share of the antenna fit, and those that leave more
//! than useless_share do not. They are recognised if they explain recognised_share of
//! what a new fit does.
constexpr double fitting_share = 0.01, useless_share = 0.5, recognised_share = 0.8;
//! Samples between searches that keep failing: a search takes milliseconds.
constexpr int64_t longest_rest = 1 << 20;
//! Each so many failures, another reference is tried, in case the first is not connected.
constexpr int failures_per_reference = 3;
} // namespace search

namespace nlms {
//! A fall of so many dB stops the adaptation, until less than burst_over_db is left.
constexpr double burst_db = 10, burst_over_db = 4;
//! Frames. The fall is from the worst frame in the last one or two such windows, for what
//! NLMS has yet to learn comes in spikes, as at the edges of OFDM symbols.
constexpr int worst_window_frames = 64;
//! The most frames between two that adapt on trial during a burst.
constexpr int trial_interval_frames = 256;
//! In dB, what NLMS can seem to cancel by predicting a narrow-band signal of interest.
constexpr double self_prediction_db = 25;
//! Frames over which the DC offset is averaged once it has settled.
constexpr double dc_memory_frames = 16;
//! Frames over which the taps are averaged for freezing, and the training that must have
//! gone before, so that the mean does not reach back to the first convergence.
constexpr int mean_frames = 32, settled_frames = 8 * mean_frames;
} // namespace nlms

namespace acquisition {
//! Samples in the smallest batch: so many an unknown, and never fewer than the second.
constexpr int least_per_unknown = 3, least_samples = 400;
//! Samples beyond the unknowns that a batch needs to show its own noise.
constexpr int least_freedom = 32;
//! Samples an unknown after which the covariance is known well enough for tracking: in a
//! still room, and in one where waiting costs more. Short filters count as
//! least_unknowns.
constexpr int still_per_unknown = 128, moving_per_unknown = 32, least_unknowns = 128;
//! A batch's weight follows the residual's power in steps of this ratio, so that ordinary
//! frames count alike and can be joined.
constexpr double weight_step_ratio = 2;
//! A rise of the residual by this ratio calls for a small batch at once.
constexpr double surge_ratio = 10;
//! Unless one fit to the past and that frame leaves of it no more than this ratio to the
//! noise. Then it only had what the signal had not yet shown, such as a high peak.
constexpr double explained_ratio = 4;
//! Frames between two such batches.
constexpr int surge_interval_frames = 16;
//! How far a batch and the past may disagree by chance, as a ratio to the mean. It is
//! high because a narrow-band signal of interest leaves few degrees of freedom.
constexpr double disagreement_ratio = 30;
//! A fit replaces zero or given taps when it gains so many nats an unknown, and so many
//! more. Chance gains one an unknown.
constexpr double adoption_nats_per_unknown = 4, adoption_nats = 30;
//! The prior: a tap explains no more than this many times its even share of the antenna.
constexpr double prior_share_ratio = 16;
} // namespace acquisition

namespace selection {
//! Lags. A longer mask's taps are optional from the second on, as an amplifier's are.
constexpr int longest_dense = 64, first_optional_lag = 32;
//! What an optional tap must explain, in nats. Chance gives one.
constexpr double significant_nats = 5;
//! Standard deviations by which all that are left out may together exceed chance.
constexpr double rest_deviations = 3;
//! A tap that explains so many nats keeps its neighbours for so many lags: they hold an
//! echo's tails, which double-talk hides. So does an amplifier's term that explains this
//! share of what is left, for it will matter for weaker echoes that move.
constexpr double strong_nats = 20, strong_term_share = 0.3;
constexpr int neighbour_lags = 3;
//! A tracker judges an amplifier's terms as if by no more samples than this: there is no
//! end of terms that each gain a thousandth of a decibel.
constexpr double most_amplifier_samples = 4000;
//! Taps that are looked at in each frame for a new echo. They lie so many lags from those
//! in use, whose own tracking error would show in them otherwise.
constexpr int scouted_taps = 16, scouted_distance_lags = 6;
//! A new echo shows by this ratio to a tap's usual correlation twice running, or by so
//! many nats over so many looks.
constexpr double sudden_ratio = 20, steady_nats = 25, memory_looks = 256;
//! While tracking, the references but the strongest need only so many lags either side of
//! the digital delay, for the phase noise; and any tap that has this share of its energy
//! to itself, so that an echo can come anywhere.
constexpr int phase_noise_lags = 4;
constexpr double distinct_share = 0.02;
//! The taps that were left out are missed if they would explain this ratio to chance, and
//! this share of the residual.
constexpr double missed_ratio = 2, missed_share = 0.05;
//! Samples of rest after a new acquisition that did not silence the scout.
constexpr int64_t scout_rest = 1 << 22;
} // namespace selection

namespace tracking {
//! Natural frequencies of the motion models, in radians a sample. Steps of three cost
//! less than 1 dB of tracking error, and the last meets the still model's default memory.
constexpr std::array<double, 6> bandwidths{ 1.2e-5, 3.7e-5, 1.1e-4, 3.3e-4, 1e-3, 3e-3 };
//! Samples between updates: so many an unknown, which keeps the gradient's own noise 6 dB
//! below the error, and never fewer than the second.
constexpr int interval_per_unknown = 4, shortest_interval = 512;
//! Chances, at each update, that a direction starts to move, that it moves one step
//! faster, and that it slows down. Starting is rare, so that even a signal of interest
//! far above the interference does not shake still taps.
constexpr float start_chance = 1e-9f, faster_chance = 1e-4f, slower_chance = 1e-3f;
//! The first weight of each moving model, and of a fit that has not beaten the given
//! taps.
constexpr float first_weight = 1e-4f;
//! Updates over which noise levels and the Doppler are averaged.
constexpr float memory_updates = 64;
//! Frames over which the references' DC is averaged.
constexpr int64_t mean_frames = 4096;
//! The least that a direction's noise is believed to be, as a ratio to white noise.
constexpr float least_noise_ratio = 0.5f;
//! In a pause, slopes are followed for this many of their loop's time constants: about
//! one radian of the Doppler that such a loop is best for.
constexpr double coast_time_constants = 60;
//! Regularisation of the covariance, as a share of its diagonal. Weaker directions carry
//! too little to need following, and may be excited so rarely, as by the edges of OFDM
//! symbols, that a short batch would have them wrong.
constexpr double ridge_share = 2e-6;
//! A direction with less than this share of its regressor to itself lies outside the
//! signal's band, where only rare events excite it.
constexpr double weak_share = 0.01;
//! What a tap must explain, in nats, to be placed early in the basis. Chance gives one.
constexpr double significant_nats = 30;
//! References cannot explain more than all of the residual. At this ratio to it, their
//! covariance is wrong for the samples.
constexpr double impossible_ratio = 2;
//! Such updates that start a new acquisition, and the share of one that each sound update
//! forgives: one in a few is just the edge of a symbol.
constexpr double impossible_updates = 3, forgiven_share = 0.5;
//! The channel may have jumped if the residual rises by jump_ratio, and the references
//! explain jump_share of it that no model foresaw. It has, if a fit gains that ratio
//! again.
constexpr double jump_ratio = 4, jump_share = 0.55;
//! Updates that the tracker gets to find the slopes, before a jump is believed.
constexpr int settling_updates = 12;
//! Samples an unknown in each batch that refreshes the covariance, and how many such
//! batches it remembers.
constexpr int refresh_per_unknown = 16, refresh_memory = 16;
//! A basis of fewer samples, which is a few OFDM symbols, is refreshed without a pause.
constexpr double young_basis_samples = 16384;
//! Frames from one of such a batch to the next, so that no call of work() gets two.
constexpr int refresh_spacing_frames = 16;
//! Complex multiply-adds a sample that refreshing may cost, on average: so many, and
//! no more than this share of the filter's.
constexpr double refresh_budget = 6, refresh_share = 1.0 / 24;
//! Complex multiply-adds of a new factorisation that are done after one frame.
constexpr int slice_operations = 12000;
} // namespace tracking

namespace phase {
//! The smoother's time constant in samples: at first, and its limits. Below the least,
//! the receive filter has left nothing faster to follow.
constexpr double first_samples = 4, least_samples = 0.6, most_samples = 1 << 16;
//! Pairs of blocks over which the phase's wander is averaged at each scale, and the most
//! pairs that are taken from one frame.
constexpr double memory_pairs = 256;
constexpr int pairs_per_frame = 8;
//! Frames over which the noise is averaged, unless it steps by a ratio that so few pairs
//! do not reach by chance, as when a packet of interest begins.
constexpr double noise_memory_frames = 8, noise_step_ratio = 8;
//! Frames over which the carrier offset is averaged, and the receiver's DC.
constexpr double offset_memory_frames = 1024, dc_memory_frames = 256;
//! A DC that is off by this ratio to what was foreseen has jumped.
constexpr double dc_jump_ratio = 50;
} // namespace phase

namespace undoing {
//! Conjugate-gradient steps for each block. Twice as many gain another 0.5 to 2 dB.
constexpr int iterations = 20;
//! What the model leaves of the references' difference, as a share of the phase noise's.
constexpr double mismatch_share = 3e-3;
//! Where a reference's spectrum is below this share of its mean, as outside the signal's
//! band, another reference is taken for a pure delay of it.
constexpr double ridge_share = 3e-3;
//! A reference that another leaves more than this share of is no copy of it.
constexpr double copy_share = 0.1;
//! Blocks that the references are first compared in, and between later ones.
constexpr int first_blocks = 32, interval_blocks = 16;
//! A rise by this ratio, of the power or for some blocks of the difference, is a new rig.
constexpr double surge_ratio = 10;
constexpr int surge_blocks = 4;
//! Virtual lines lie so far apart that the signal is less alike than this between two.
constexpr double line_likeness = 0.7;
} // namespace undoing

namespace whitening {
//! Taps of the residual's predictor. It resolves a thirtieth of the band.
constexpr int order = 32;
//! Frames that a predictor is fitted to, and the most frames between two fits.
constexpr int fit_frames = 3, longest_interval_frames = 512;
//! The same while it notches.
constexpr int notching_interval_frames = 64;
//! Times that it is solved, and the white floor as a ratio to what the last pass left.
constexpr int fit_passes = 3;
constexpr double floor_ratio = 2;
//! The first pass's floor, as a share of the residual: what single precision resolves.
constexpr double least_floor_share = 1e-9;
//! A rise of the residual by this ratio calls for a new fit, after so many frames at
//! most.
constexpr double surge_ratio = 4;
constexpr int surge_interval_frames = 16;
//! Ratios by which whitening must raise the information to start, and to go on. A signal
//! of interest as wide as our own gains nothing, and costs no time.
constexpr double start_gain = 4, keep_gain = 1.5;
} // namespace whitening

} // namespace gr::fdsic::kernel::tuning
