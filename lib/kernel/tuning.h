// SPDX-License-Identifier: GPL-3.0-or-later
// The thresholds that set a canceller's behaviour, each with its unit and its reason.
// None is absolute: each compares two levels of one stream, or counts samples or frames.
// A "ratio" is one of powers, and a "share" a ratio to the whole.
#pragma once

#include <array>
#include <cstdint>

namespace gr::fdsic::kernel::tuning {

//! The one test of significance: a statistic's power over what chance gives it on
//! average. That is five standard deviations.
constexpr double significant_nats = 25;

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
//! The least ratio of antenna to output that is called cancelling: 1 dB.
constexpr double cancelling_ratio = 1.26;
//! Frames between two looks at what the parts gain, and the looks that are averaged.
constexpr int meter_interval_frames = 32;
constexpr int meter_looks = 16;
//! A part that gains less is not called in use.
constexpr double least_gain_db = 0.1;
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
//! They then have the antenna's usual gain over them, or the antenna has its usual power,
//! within this ratio.
constexpr double usual_ratio = 10;
//! Frames. One reference out of its range for longer is the new state of the rig.
constexpr int longest_burst_frames = 16;
} // namespace levels

namespace zeros {
//! A receiver's steps are fine if their square is below this share of its signal's power.
//! Three samples in a million are then zero.
constexpr double fine_share = 1e-5;
//! Frames between two looks at the steps.
constexpr int step_interval_frames = 64;
} // namespace zeros

namespace clipping {
//! Samples of a frame at exactly one peak value, which an unclipped signal does not have.
constexpr int rail_hits = 4;
//! A rail has more hits than so many steps of a coarse receiver below it together.
constexpr float near_steps = 3.5f;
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
//! A valid frame that subtracting makes louder by this ratio, 1 dB, calls for the bypass.
//! The references' noise adds less in a pause.
constexpr double louder_ratio = 1.26;
//! An antenna sample so far above the last frame's power is a new signal: noise gets
//! there once in 1e13 samples.
constexpr double onset_ratio = 30;
//! Within a frame, the output may have louder_ratio times the antenna's energy, and this
//! share of the antenna's loudest frame besides. Twice their sum is below 4, or 6 dB.
constexpr double burst_share = 0.7;
//! New taps that cancel their own frame by this ratio end the bypass. A fit to an
//! unrelated signal gains a few decibels.
constexpr double relearnt_ratio = 100;
//! So do taps that cancel by that ratio over about so many samples.
constexpr int recent_samples = 4;
} // namespace guard

namespace coherence {
//! Frames over which correlations are summed, and the fewest that are judged.
constexpr double memory_frames = 64, fewest_frames = 16;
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
//! A fit to stored frames finds an echo if so many lags either side of it gain this
//! ratio. It needs so many frames, and has this ridge.
constexpr int near_lags = 8, fewest_frames = 16;
constexpr double gained_ratio = 1.4, ridge = 1e-7;
//! Lags by which a mask grows beyond the echo. A narrow signal shows its place only
//! roughly.
constexpr int margin_lags = 40;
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
//! Lags after the digital delay that a candidate is scored with, besides the strongest
//! echo. More would hold the stream up.
constexpr int most_scored_lags = 116;
//! The weight in a score of a frame that has an invalid sample. It counts only if all
//! have one.
constexpr double invalid_weight = 1e-6;
//! Sources fit one reference with this many lags, and the echo at probe_delay. So many
//! references show where the phase noise lines up.
constexpr int probe_length = 40, probe_delay = 16, probe_references = 4;
//! What a candidate must gain on the same samples, in nats. It is the best of many, and
//! neither the residual nor the signal is white.
constexpr double candidate_nats = 200;
//! Ratios between two scores. A step of one sample must gain step_ratio. Scores of
//! different stretches, or with different taps, must differ by clear_ratio.
constexpr double step_ratio = 1.02, clear_ratio = 1.3;
//! Where little is explained at all, explaining this ratio more is clearly better too.
constexpr double explained_ratio = 2;
//! Phase noise marks the offset if the best fit leaves less than this share of the
//! others.
constexpr double marked_share = 0.96;
//! A mask leaves the strongest echo, or its period, only to gain this ratio.
constexpr double missed_echo_ratio = 2;
//! Residuals that differ by this ratio belong to a right and a wrong alignment.
constexpr double wrong_ratio = 10;
//! Taps that leave less than fitting_share of the antenna fit. They are recognised if
//! they explain recognised_share of what a new fit does.
constexpr double fitting_share = 0.01, recognised_share = 0.8;
//! A fit that leaves more than this share of the antenna may lack a carrier offset.
constexpr double poor_share = 0.3;
//! With `automatic`, the delay has so many samples to spare for an offset just below
//! zero.
constexpr int spare_samples = 8;
//! Samples between searches that keep failing: a search takes milliseconds.
constexpr int64_t longest_rest = 1 << 20;
//! Samples without a jump that show an alignment to have been right. A sweep with a wrong
//! carrier offset jumps at each of its ends.
constexpr int64_t calm_samples = 1 << 16;
//! They start again when the antenna's power is this ratio beyond all that they have met.
constexpr double new_level_ratio = 2;
//! Each so many failures, another reference is tried, in case the first is not connected.
constexpr int failures_per_reference = 3;
} // namespace search

namespace carrier {
//! A signal whose product with its past is so much like itself is a chirp, or narrow.
constexpr double ambiguous_likeness = 0.2;
//! A peak of the products' correlation is as good as the best if it has this share of it.
constexpr float rival_share = 0.95f;
//! The share of the products' envelope that is kept, for a tone that is only keyed.
constexpr float envelope_share = 0.1f;
//! The least share of the antenna that the line at the carrier offset must hold.
constexpr double least_line_share = 0.03;
//! Radians per sample either side of a fit in which its line is looked for.
constexpr double line_reach = 1.5e-3;
//! Radians by which all taps must have turned for that to be called a carrier offset, and
//! for one that is known to be corrected. Echoes that move turn the whole by less.
constexpr double first_radians = 1, refining_radians = 0.3;
//! Radians per sample of error in the carrier offset that the tracker can follow.
constexpr double tracked_step = 2e-4;
//! The same for a sweep or a hop, which shows each frequency only now and then.
constexpr double slight_step = 3e-5;
//! The error that a search usually leaves in the carrier offset of such a signal.
constexpr double residual_step = 4e-6;
//! Among so many offsets and carriers, chance explains this many samples of a narrow
//! signal.
constexpr double chance_samples = 1200;
//! Common motion is believed only if the signal is wide enough for its correlation to
//! bend by this share at its peak, or has been steady for so many samples.
constexpr double sharp_peak = 0.15, steady_samples = 32768;
//! Samples by which all echoes must have slid for the offset to follow them.
constexpr double drift_samples = 2.5;
} // namespace carrier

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

namespace batches {
//! Samples in a batch, unless the filter is very long. It bounds the time to notice
//! motion.
constexpr double longest_samples = 4096;
//! A batch lasts no more than this over the loop's natural frequency.
constexpr double loop_radians = 0.9;
//! A frame's weight follows its noise power in steps of this ratio.
constexpr double weight_step_ratio = 2;
//! Within a batch of T samples, the slopes' errors act like noise of power q T^4 over
//! this.
constexpr double motion_divisor = 80;
//! A rise of the residual by this ratio starts a short batch at once.
constexpr double surge_ratio = 4;
//! A frame has a glitch if its error is concentrated in less than one part in this of the
//! signal, and is over by the frame's last so many samples.
constexpr double glitch_ratio = 2;
constexpr int glitch_end_samples = 16;
//! A batch ends early once one tap's gradient reaches so many nats. Chance gives one.
constexpr double plain_error_nats = 12;
//! Frames are halved while the updates remove more than this ratio to the noise.
constexpr double fast_motion_error = 0.3;
//! Taps ramp within a frame if steps would add this share of the loop's own noise.
constexpr double ramp_share = 0.3;
//! A waveform has changed if a correlation coefficient moves by the root of this.
constexpr double signature_distance = 0.1;
//! A signal is narrow if it explains this share of itself so many samples later.
constexpr double narrow_share = 0.7;
constexpr int narrow_lags = 4;
//! It sweeps if its frequency has moved one way for so many batches.
constexpr int sweep_batches = 8;
//! Samples of a steady waveform before its mean Gram matrix is used: a few OFDM symbols
//! at first, and twice as many each time that it proves wrong.
constexpr double least_steady_samples = 8192, most_steady_samples = 1 << 17;
//! Samples after a jump from which Gram matrices are measured in single precision. Until
//! then the weakest directions are being learnt, and its rounding would hide them.
constexpr double rough_after_samples = 1 << 16;
//! A batch of more frames than this leaves time to prepare its update, a slice per frame.
constexpr int prepared_frames = 8;
//! Updates that may use the gain of an earlier one, in a steady state.
constexpr int most_reuses = 15;
//! Ratios by which a batch's weight may differ from the one that a gain was found for:
//! when it is foreseen, and when it has come. The batch is then taken at the gain's
//! weight.
constexpr double planned_ratio = 1.5, served_ratio = 2;
//! The state is steady only while q stays within this ratio.
constexpr double settled_ratio = 2.5;
//! Updates between two looks at where the echoes lie, in a steady state.
constexpr int position_updates = 4;
//! A batch whose weight is within this ratio of the last one's gets the same, and so the
//! same Gram matrix.
constexpr double same_weight_ratio = 1.25;
//! Samples between two measured Gram matrices, per sample in their mean.
constexpr double skipped_per_measured = 16;
} // namespace batches

namespace clutter {
//! The widest bandwidth in cycles per sample. Its time constant is little more than a
//! frame.
constexpr double widest = 5e-4;
//! A batch is this short beside the time constant, and has so many samples at most.
constexpr double batches_per_time_constant = 32, longest_batch = 1 << 14;
//! A frame with this ratio to the usual error counts for less.
constexpr double loud_ratio = 10;
//! The prior's information over that of the data, for a tap that is held at zero.
constexpr double held_ratio = 100;
//! A factorisation takes as long as the filter does for the square of its taps over this.
constexpr double squared_taps_per_sample = 24;
//! Taps that regenerate less than this share of the antenna have faded, as after a
//! retune.
constexpr double faded_share = 0.01;
//! A carrier offset within this ratio of the bandwidth may be a beat, and is not taken
//! from a search.
constexpr double beat_ratio = 10;
//! Time constants over which what is left of a carrier offset is measured.
constexpr double rotation_time_constants = 6;
} // namespace clutter

namespace interference {
//! Samples that one regression takes.
constexpr int window = 4096;
//! It ends early if our power rises by this ratio.
constexpr double unit_ratio = 8;
//! Standard deviations by which a figure must exceed zero, and by which an upper bound
//! exceeds the estimate.
constexpr double certain_deviations = 3, bound_deviations = 2;
//! A figure that is this ratio below the upper bound gives way to that.
constexpr double doubtful_ratio = 3;
//! The tests usually find this share of what is ours.
constexpr double found_share = 0.75;
//! The envelope's variance over its squared mean that an upper bound needs. Gaussian
//! noise has 1.
constexpr double least_fluctuation = 0.55;
//! The first frames show the taps as they converge, and are left out.
constexpr int settling_frames = 3;
//! So many frames are all measured. After that it is one of so many: while the figure
//! changes, and while it does not.
constexpr int first_frames = 1024, changing_interval_frames = 4,
              steady_interval_frames = 32;
} // namespace interference

namespace prior {
//! A tap explains no more than this many times its even share of the antenna.
constexpr double share_ratio = 16;
//! Lags from the digital delay beyond which that falls with the fourth power, and the
//! share of the antenna at which it stops falling.
constexpr double spread_lags = 2, least_share = 5e-6;
//! The share of a signal that its image is presumed to have: 35 dB less.
constexpr double image_share = 3e-4;
//! A fit replaces zero or given taps when it gains so many nats per unknown.
constexpr double adoption_nats_per_unknown = 4;
//! Samples over which the streams' powers and the Doppler are averaged.
constexpr double level_samples = 1 << 16;
//! Times per `memory` that each unknown gets the noise of its slow drift.
constexpr double drift_turns = 4;
} // namespace prior

namespace innovation {
//! Two jumps of a sweep that are closer than this have one cause.
constexpr double longest_sweep_samples = 1 << 16;
//! Batches over which the residual gradient is summed.
constexpr double memory_batches = 8;
//! Besides significance, an alarm needs this share of the energy that the update has
//! removed.
constexpr double left_share = 0.3;
//! An alarm needs no haste if the update removes less than this ratio to the noise.
constexpr double faint_error = 0.03;
//! The channel has jumped if an update leaves this ratio to the noise more than it must.
constexpr double jump_ratio = 3;
//! An error that comes with this ratio to the noise may be a step of the gain.
constexpr double abrupt_ratio = 0.25;
//! A narrow signal has met a jump if the step removes this share of the antenna, and lies
//! so many nats beyond the filter's uncertainty.
constexpr double narrow_jump_share = 1e-3, narrow_jump_nats = 1000;
//! Times that one alarm may raise the uncertainty, each by this ratio more than the last.
constexpr int most_rounds = 3;
constexpr double round_ratio = 100;
//! Of the taps with this share of the worst gradient, the suspect is the one nearest to
//! so many lags after the strongest.
constexpr double suspect_share = 0.7, likeliest_lag = 1.1;
} // namespace innovation

namespace motion {
//! The most slopes in the state. An update costs in proportion to them.
constexpr int most_slopes = 64;
//! A slope's change is taken over so many of the loop's time constants.
constexpr double window_time_constants = 2;
//! Motion is slow for its loop, so q is at most this share of the slope's power times the
//! loop's natural frequency.
constexpr double smooth_share = 0.15;
//! One step of the slopes counts for no more than this ratio to what q foresees.
constexpr double largest_step_ratio = 10;
//! q over the observed rate of change. Below 1, noise alone lets q fall to zero.
constexpr double noise_gain = 0.5;
//! The share of a moving echo that is presumed at the next lag, at another reference, and
//! at each of an amplifier's terms.
constexpr double tail_share = 0.1;
constexpr double reference_share = 0.8;
constexpr double term_share = 3e-4;
//! Delay lines get slopes at each lag whose taps have this share of the strongest lag's,
//! as long as that makes no more than so many slopes. Each adds to the loop's noise.
constexpr double line_share = 0.1;
constexpr unsigned most_line_slopes = 16;
//! Lags either side of a moving tap, or of an alarm, that get slopes too.
constexpr int margin_lags = 2;
//! Updates between two choices of the slopes.
constexpr int review_updates = 8;
//! Samples after an alarm for which all slopes stay. After that, a slope needs so many
//! nats of evidence, and an echo with this ratio to the noise.
constexpr double trial_samples = 65536;
constexpr double slope_nats = 10, least_echo_ratio = 0.02;
//! In a pause, a slope is followed until its echo has turned so far.
constexpr double horizon_radians = 1.4;
} // namespace motion

namespace selection {
//! Lags. A longer mask's taps are optional from the second on.
constexpr int longest_dense = 64, first_optional_lag = 32;
//! A filter with optional lags starts without them if it has more taps than this. Jobs
//! then search for them, in so many frames at first and at most.
constexpr int most_dense_taps = 192, first_search_frames = 8, most_search_frames = 128;
//! Samples per tap that are learnt from before taps are left out.
constexpr double samples_per_tap = 128;
//! What an optional tap must explain, in nats. Chance gives one.
constexpr double tap_nats = 5;
//! Lags either side of the digital delay that have optional images. Later ones are too
//! faint.
constexpr int image_lags = 20;
//! Images that are optional are left out while they explain less than this share of the
//! residual. They come back at about three times as much.
constexpr double idle_share = 0.003;
//! Standard deviations by which all that are left out may together exceed chance.
constexpr double rest_deviations = 3;
//! A tap that explains so many nats keeps its neighbours for so many lags: they hold an
//! echo's tails, which double-talk hides. So does an amplifier's term that explains this
//! share of what is left.
constexpr double strong_nats = 20, strong_term_share = 0.3;
constexpr int neighbour_lags = 3;
//! A tracker judges an amplifier's terms as if by no more samples than this: there is no
//! end of terms that each gain a thousandth of a decibel.
constexpr double most_term_samples = 8000;
//! A reference is a copy if the strongest leaves no more than copy_share of it. It then
//! needs only so many lags either side of the digital delay, for the phase noise, and any
//! tap that has distinct_share of its energy to itself.
constexpr double copy_share = 0.01, distinct_share = 0.02;
constexpr int phase_noise_lags = 4;
//! The same while the first few batches are all that is known.
constexpr int early_copy_lags = 8;
//! A copy that shares less than this of its power with the original, lag for lag, is
//! plainly behind a delay line.
constexpr double delayed_likeness = 0.5;
} // namespace selection

namespace amplifier {
//! Frames before the first fit. The intervals double up to the second figure, and then
//! grow fourfold up to the third.
constexpr int64_t first_frames = 4, doubling_frames = 1024, longest_frames = 1 << 16;
//! Frames in which a tracker searches all terms for those that it needs, and in which it
//! checks a model that has long been settled.
constexpr int search_frames = 64, check_frames = 24;
//! A tracker takes a term only if it would be significant in so many samples. That is a
//! thousandth of the residual.
constexpr double worthwhile_samples = 5000;
//! A signal is steady if this share of its frames have one spectrum.
constexpr double steady_share = 0.9;
//! A frame has a constant envelope if its peak is within this ratio of its power. A
//! signal has one if this share of the stored frames do; up to a third were kept for
//! their peaks.
constexpr double flat_ratio = 1.1, flat_share = 0.6;
//! Steps of a fit are repeated so many times, or until one gains less than this share.
constexpr int most_rounds = 4;
constexpr double converged_share = 0.01;
//! A model has settled if a fit gains less than the first share. One that gains the
//! second was far off.
constexpr double settled_share = 0.05, large_share = 0.2;
//! Frames whose residual is this ratio above the lower quartile count for less.
constexpr double loud_ratio = 4;
//! A frame's gain that is off by more than this share is not the amplifier's doing.
constexpr double largest_gain_share = 0.04;
//! The priors. A term has the unit of the signal at the peak. The taps of the model's two
//! filters are small, and the transmit filter ripples by a tiny share of the signal's
//! power. The room's taps are wrong by a share of the echoes near them.
constexpr double most_term_variance = 4, linear_variance = 0.003, ripple_share = 4e-5,
                 correction_share = 0.01;
//! A term's variance is at most this ratio to the distortion's share of the signal, for
//! the terms have their unit at the peak. The same holds for the tangent's squared bend.
constexpr double peak_distortion_ratio = 200;
//! The terms are in single precision, and a narrow signal makes the terms nearly alike.
constexpr double term_ridge = 1e-11;
//! A tracker's fit correlates in single precision while more than this share of the
//! interference is left. The rounding's own ridge would stop it about 12 dB lower.
constexpr double rough_share = 3e-7;
//! A new model has the gain of the old one in so many of the latest frames.
constexpr int latest_frames = 32;

//! Ratios of amplitudes. A model reaches headroom beyond the highest peak. One frame's
//! peak counts only up to outlier_ratio to the next highest. A peak that is former_ratio
//! above all recent ones is forgotten.
constexpr float headroom = 1.1f, outlier_ratio = 1.15f, former_ratio = 4;
//! The antenna's model reaches so far beyond its highest peak.
constexpr float antenna_headroom = 1.5f;
//! It is kept only if it removes this share of the residual.
constexpr double antenna_share = 0.02, frozen_antenna_share = 0.002;
//! In double-talk, this share of the interference is enough: 65 dB below it.
constexpr double antenna_floor_share = 3e-7;
//! References come through delay lines if each shares this much of its power with the
//! first at some lag, and one shares less than the second figure lag for lag.
constexpr double line_share = 0.4, undelayed_share = 0.98;
//! A model must gain this share as much on the frames that it was not fitted to.
constexpr double fresh_share = 0.1;
//! The ridge on the terms of the antenna's receiver, as a share of their whole energy:
//! this ratio to the share of the interference that is left, and at most the second
//! figure. An auxiliary receiver gets a share of that.
constexpr double ridge_ratio = 30, most_ridge = 3e-3, auxiliary_ridge_share = 0.1;
//! One of so many frames is looked at for a misfit. So many looks must show so many nats,
//! which is 2 % of the residual.
constexpr int misfit_interval_frames = 8, misfit_looks = 16;
constexpr double misfit_nats = 80;
//! A frame with a peak so far beyond the model's says nothing of the room.
constexpr float far_ratio = 1.25f;
//! The drive has risen if so many frames go beyond the model within the second figure.
constexpr double rise_frames = 3.5, rise_memory_frames = 32;
} // namespace amplifier

namespace gain {
//! A frame's error is a step of the gain if that explains this ratio to what it leaves.
constexpr double step_ratio = 4;
//! In double-talk it explains less, and must last for so many frames.
constexpr int step_frames = 8;
//! An error of the phase is the carrier's only if it is this ratio to how far the level
//! has drifted.
constexpr double level_drift_ratio = 4;
//! Frames over which the phase noise in a frame is averaged. By chance, one frame has no
//! more than outlier_ratio times the mean.
constexpr double phase_noise_frames = 32, outlier_ratio = 16;
//! A signal sweeps or hops if its product with its past repeats this share of what is not
//! constant in it. A chirp has 1, a hop 0.5, and a steady signal 0.1 by chance.
constexpr double sweep_share = 0.35;
//! What is known already and changes slowly is looked at in one of so many frames.
constexpr int routine_frames = 4, rare_frames = 16;
//! Measurements over which a DC offset or an image is averaged. One that is off by this
//! ratio to what was foreseen has jumped.
constexpr double term_memory_frames = 128, term_jump_ratio = 50;
//! A signal with this share of its power in a frame's mean is near DC. A wide one has 1
//! %.
constexpr double near_dc_share = 0.05;
//! No receiver's image has more than this share of its signal.
constexpr double largest_image_share = 0.1;
} // namespace gain

namespace surge {
//! A surge begins at a sample whose error has this ratio to the noise, which noise
//! reaches once in 1e8 samples, and this share of the antenna. A far station is seldom so
//! loud.
constexpr double noise_ratio = 20, least_share = 3e-4;
//! What a frame leaves of the highest noise so far. A far station's packets count as
//! noise between them too.
constexpr double noise_decay = 0.95;
//! Forgetting factors per sample: of the gain, and of the errors that judge it.
constexpr double gain_keep = 0.6, judging_keep = 0.8;
//! The gain is used while it lowers the error by this ratio.
constexpr double gained_ratio = 1.5;
//! Near DC, a signal and its image are nearly alike.
constexpr double image_ridge = 0.003;
//! A reference leaps where this share of a sample is not foretold. The echoes then ring
//! for so many samples.
constexpr double leap_share = 3e-3;
constexpr int leap_samples = 32;
} // namespace surge

namespace phase {
//! A meter that has settled takes one of so many frames: with phase noise, and without.
constexpr int settled_interval_frames = 4, quiet_interval_frames = 8;
//! The smoother's least time constant in samples. The receive filter leaves nothing
//! faster.
constexpr double least_samples = 0.6;
//! With `automatic`, a longer one is not started: it would gain under a tenth of a
//! decibel.
constexpr double worthwhile_samples = 48;
//! Frames over which the phase noise is averaged at each scale, and over which it must
//! show. The most pairs of blocks that are taken from one frame.
constexpr double memory_frames = 256, evidence_frames = 512;
constexpr int pairs_per_frame = 8;
//! Frames over which the noise is averaged, unless it steps by a ratio that so few pairs
//! do not reach by chance, as when a packet of interest begins.
constexpr double noise_memory_frames = 8, noise_step_ratio = 8;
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
