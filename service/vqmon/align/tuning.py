"""Every tuned number of alignment.

An error is the mean squared difference of two thumbnails, in 8-bit levels. A period is the usual
time between two frames. A cost is in natural logarithms of a ratio of errors.

`python -m benchmarks.tuning` halves and doubles each number, and counts the frames that are then
paired wrongly. Run it before and after any change here. Most numbers lie on a wide plateau, so what
is said of either side is the failure that a number guards against, and not a measured edge.
"""

# A stream's timing.

# The period is judged by so many steps. Fewer follow jitter; more are slow to see a new rate.
PERIOD_STEPS = 48
# Steps within this share of the median count as usual. Less shuts out coarse ticks, such as 16 and
# 17 ms; more lets gaps in.
USUAL_STEP_SPREAD = 0.3
# The period at a frame is taken this many frames on. Fewer know nothing at a stream's start; more
# than alignment always reads ahead would make results depend on timing.
PERIOD_LOOKAHEAD_FRAMES = 6
# A step of more periods is a gap. It lies between jitter, and the 2 periods of one lost frame.
LONG_STEP_PERIODS = 1.4
# With no frame within this many periods, a time falls in a gap. At 0.5 or less, a rendition at
# another rate falls in gaps; at 1 or more, one lost frame leaves none.
GAP_PERIODS = 0.75
# Two rates within this share are the same. 30 and 29.97 must be, and 25 and 24 must not.
SAME_RATE_TOLERANCE = 0.01
# The same for frame-for-frame pairing, which absorbs the difference as drift.
WHOLE_PACE_TOLERANCE = 0.005

# Pictures.

# Smaller errors are rounding. With less, ratios of noise count as evidence; with more, lossless
# neighbours in slow motion look the same.
NOISE_FLOOR = 0.02
# A picture that changes less is still. With less, an encoder's flicker on a frozen picture is
# motion; with more, slow motion is a freeze.
STILL_ERROR = 0.25

# Searching for a run of frames.

# Shorter runs match by chance; longer ones delay the lock, and straddle cuts.
PROBE_FRAMES = 12
# In slow motion a probe is thinned from a run so many times longer. Too short a run shows no
# change to confirm a match by; too long a one straddles cuts.
SLOW_PROBE_FACTOR = 4
# A match counts only with so many frames after it, which show that it is the best. Fewer take a
# near miss at the edge for the match; more delay the lock.
BEYOND_PROBE_FRAMES = 4
# A probe may begin this far before its target. With less, a rendition that starts early is
# squeezed into the reference; with more, too little of the probe is left to check.
OVERHANG_FRAMES = 3
# Offsets whose errors are within this ratio tie, and the timestamps decide. With less, noise
# decides in still scenes; with more, the timestamps win over a better match.
TIE_RATIO = 1.1
# Pictures with less variance are flat, and alike. With less, two fades to black are unlike; with
# more, any two dim scenes are alike.
FLAT_VARIANCE = 4
# The six below are correlations. Lower ones lock on a scene that is merely like the right one, and
# higher ones fail to lock under heavy compression. This one says that pictures are alike.
ALIKE = 0.7
# With pictures that are alike, changes must agree this well to confirm a match.
AGREEMENT_IF_ALIKE = 0.5
# Changes that agree this well confirm it alone, as a large caption makes pictures unlike.
CLOSE_AGREEMENT = 0.8
# Either of these makes a confirmed match sure, so that the search looks for no better one.
SURELY_ALIKE = 0.95
SURE_AGREEMENT = 0.7
# In a file, a match that leaves the timestamps ends the search only under this error. With less,
# good encodes pay for a search of the whole range; with more, a near repeat is taken for the match.
CLOSE_ERROR = 5
# Coding errors grow with motion, so the bound is at least this share of the variance over time.
CLOSE_SHARE = 0.04
# Another offset replaces it if it has so many times less error. With less, the encoder's changing
# quality decides; with more, a near repeat stands under heavy compression.
CLOSER_RATIO = 2.0
# Changes that agree less than this speak against a pairing.
WEAK_AGREEMENT = 0.2
# With less variance over time, changes are mostly coding noise, and cannot speak against it. With
# a lower bound quiet scenes lose the lock; with a higher one a wrong offset keeps it.
SLOW_MOTION = 10
# A file is searched this far beyond the largest offset, so that a probe fits there. More costs
# only time, on files that never match.
SEARCH_SPARE_SECONDS = 2.0

# Weighing one frame against its candidates.

# The most that one frame can cost. With less, real cuts are followed late; with more, one odd
# frame outweighs a jump there and back.
MOST_AGAINST = 3.0
# A starved encoder lags behind its source, which makes earlier frames look a little better. So a
# difference counts only beyond a doubt, which is full at the error below. With less doubt, pairs
# slip back a frame under heavy compression; with more, single lost frames go unseen.
DOUBT = 0.08
FULL_DOUBT_ERROR = 60
# In slow motion it can lag by whole frames, and then an earlier one fits better by up to this cost.
# So that much is no case against the frame that is due. With less, pairs slip back and later seem
# to drop frames; with more, a rendition that is a frame late in slow motion is followed late.
LAG_DOUBT = 0.4
# That doubt is not given for so many frames after a picture that stood, as the rendition may then
# really be late. Unless the scene is all but still, a lag is no longer than the time below.
STALL_FRAMES = 12
LONGEST_LAG_SECONDS = 0.5
# The weight of changes beside errors. With less, neighbours in slow motion are confused; with
# more, coding noise passes for motion.
CHANGE_WEIGHT = 0.5
# The same where a faster rendition may either repeat a frame or move on.
MOVING_WEIGHT = 1.0
# Agreement is capped, as its logarithm grows without bound. A higher cap lets one frame decide;
# a lower one cannot tell a close agreement from a fair one.
MOST_AGREEMENT = 0.95
# Coarse quantisation shifts the brightness, so this share of a shift is ignored. With less, a slow
# fade seems shifted in time; with all of it, a fade has nothing to be followed by.
BRIGHTNESS_IGNORED = 0.75
# A frame that changed less has no change to judge by. With less, noise makes frames suspect; with
# more, cuts under a caption are missed.
TELLING_CHANGE = 2.0

# The costs of a path. Following the timestamps is free.

# Leaving them. With less, noise makes events; with more, a single lost frame is ignored.
JUMP_COST = 1.0
# Going back in the reference, which is rare. With less, lagging pictures pull the path back; with
# more, a real repeat is followed late.
BACKWARDS_COST = 2.0
# Moving the phase between two rates by a whole period. With less, it wanders; with more, it
# stays wrong.
NUDGE_COST = 0.4
# A nudge costs this besides, and brings the frame this near. With a nudge that is free, or that
# stops at half a period, the next turn of the cadence can flip back by chance.
LEAST_NUDGE_COST = 0.1
NUDGED_PERIODS = 0.42
# A path within this cost of the best may yet win, so its pairs wait. With less, pairs are decided
# too early; from JUMP_COST on, none ever settles.
RIVAL_COST = 0.7
# A picture that is shown this many more times is followed as a repeat. Any longer, it is frozen.
# With fewer, a hiccup is a freeze; with more, a short freeze is flattered.
LONGEST_REPEAT_FRAMES = 3
# The weight of a repeated picture's evidence. With none, the repeat is placed by chance; with
# much, the start of a freeze drags the path along.
REPEAT_WEIGHT = 0.05

# Ratios to the usual error of the rendition's recent matches.

# It is the median of so many. Fewer follow each keyframe; more are slow after a cut.
USUAL_ERROR_FRAMES = 15
# A fair match, which beats having no counterpart. With less, first and last frames go unmatched;
# with more, frames that the reference lacks are squeezed into it.
FAIR_RATIO = 1.3
# A plain match is within this, and its neighbours are this much worse. It takes the short cut, so
# values far from this one cost time.
PLAIN_RATIO = 2.0
# A frame with no candidate within this is suspect. With less, searches run all the time; with
# more, a cut in a quiet scene goes unseen.
SUSPECT_RATIO = 2.5
# A frame with none within this, though the frames after it were found, is foreign. With less, a
# poor frame after a cut is paired by the old offset.
FOREIGN_RATIO = 10
# Black that is this far off says nothing about the time. With less, a true fade is not followed;
# with more, a blackout is paired with the darkest frame near it.
BLACK_MISMATCH_RATIO = 2
# The usual error counts up to this in that test, and is taken to be this while it is unknown.
BLACK_USUAL_ERROR = 10
# A picture has not moved on if it changed by less than this share of the reference's change. With
# less, a freeze is seen late; with more, a starved encoder seems frozen.
UNCHANGED_SHARE = 0.01
# The same once it is stuck, as an encoder goes on refining a frozen picture.
REFINED_SHARE = 0.2
# A picture that stands behind graphics is held against the reference's motion over this time. With
# less, slow motion does not show; with more, the time reaches back to before it stood.
STANDING_SECONDS = 0.36
# A region has moved by then with this error. With less, grain is motion.
MOVED_ERROR = 4.0
# The reference's change counts up to this ratio in those tests. With more, any frame that misses
# a scene cut seems frozen.
EXPECTED_CHANGE_RATIO = 10

# Following.

# Candidates around the frame that is due. Smaller jumps than these need no search. Frames ahead
# are held decoded, so more of them cost memory.
BEHIND_FRAMES = 4
AHEAD_FRAMES = 8
# A match at the edge of the candidates that is better by this cost makes a frame suspect. With
# less, searches run all the time; with more, a cut in slow motion is followed only by steps.
EDGE_COST = 0.2
# Where changes usually agree this well, a frame whose change does not is suspect. With less, noisy
# renditions are always suspect; with more, cuts under a caption are missed.
TELLING_AGREEMENT = 0.6
# So many suspects start a search. Fewer match by chance; more hold the pairs up.
SHORTEST_PROBE_FRAMES = 5
# The search first reaches this far, and then so many times further at each turn. Small steps find
# the nearest of several like scenes, and read less ahead; large ones take fewer turns.
FIRST_REACH_PERIODS = 6
REACH_GROWTH = 4
# With no match for this long, the lock is lost. With less, a burst of damage loses it; with more,
# foreign content is scored for longer.
LOST_AFTER_SECONDS = 2.0
# After a jump in a file, pairs wait this long for the offset to come back. Encoders' chunks are no
# longer. More only holds more frames up, which must then be decoded again.
LONGEST_DETOUR_SECONDS = 12.0
# How long a pair waits for later frames: at least, and at most while it is in doubt. Shorter waits
# decide before the evidence is in; longer ones cost memory, and live they delay the scores.
FILE_LEAST_LAG_FRAMES = 8
FILE_MOST_LAG_FRAMES = 60
LIVE_LEAST_LAG_SECONDS = 0.12
LIVE_MOST_LAG_SECONDS = 0.25
LIVE_SUSPECT_LAG_SECONDS = 0.8

# The field that is not due must match this much better to be taken. With less, noise picks the
# field; with more, a rendition that starts on a second field stays wrong.
OTHER_FIELD_RATIO = 1.5

# Two live streams.

# Scores begin this long before the frames that were locked on. With less, the first frames go
# unscored; with more, the scorer starts far behind.
CATCH_UP_SECONDS = 2.0
# After a restart, a frame waits this long for the new offset. With less, each restart loses the
# lock; with more, a black picture is reported late.
PATIENCE_SECONDS = 2.0
# Offsets within this are the same. With less, arrival jitter parts them; with more, a near miss
# passes for the match.
SAME_OFFSET_PERIODS = 2.5
# A run with less variance over time is a slate. With less, a noisy slate never locks; with more,
# a quiet scene locks with no proof.
SLATE_MOTION = 0.5
# A slate is looked for in the first of these, and must fill the second. With less, a pause in the
# action locks with no proof; with more, a slate is slow to lock.
SLATE_LOOKBACK_SECONDS = 2.0
SHORTEST_SLATE_SECONDS = 1.5
# After a restart, a picture that is still for so many frames is frozen. With fewer, slow motion is
# paired by the old offset; with more, frames wait longer.
FROZEN_FRAMES = 8

# Frames out of order.

# A frame is out of order if it fits its own source this much better than the frame that it changed
# places with. With less, a starved encoder's lag passes for it; with more, slow motion hides it.
REORDER_RATIO = 2.5
# How far a frame may be from its place. Decoding order moves it by up to a run of B-frames.
REORDER_FRAMES = 8

# Registration. Its errors are of pixels, and `python -m benchmarks.registration` measures it.

# A look takes so many pairs in a row. Five hold one whole turn of 3:2 pulldown. Live, it holds them
# back for no longer than the time below.
SPECIMEN_FRAMES = 6
LONGEST_HOLD_SECONDS = 0.5
# A picture with less variance has nothing to register by. With more, dim scenes get no look.
DETAIL_VARIANCE = 16
# Pictures that correlate less under their best registration do not show the same thing, or are too
# spoilt to tell registrations apart.
REGISTERED_ALIKE = 0.85
# The fit has fallen if the thumbnails' error is this many times the usual one, and this much more.
# With less, every scene cut costs a look; with more, a shift in mid-stream waits for a routine one.
FALL_RATIO = 3.0
LEAST_FALL_ERROR = 1.0
# Looks are at least this far apart, which bounds their cost.
REST_SECONDS = 1.0
# Routine looks catch what a dim opening hid. They come after 3 s, 15 s, and then every minute.
FIRST_ROUTINE_SECONDS = 3.0
ROUTINE_GROWTH = 5
LONGEST_ROUTINE_SECONDS = 60.0
# Specimens that differ by less have too little motion to show fields.
FIELD_MOTION_ERROR = 4.0

# Other borders or another shift must fit better all over: the gains of a picture's tiles must have
# a mean of so many standard errors. Half as many will do at the first ratio. Graphics have few
# tiles with detail, so the second ratio does by itself.
SIGNIFICANCE = 4.0
LIKELY_RATIO = 0.8
SURE_RATIO = 0.25
# Short of that, the median tile's variance must be this share of its error. With less, the blocks
# of a dark, starved encode pass for a shift; with more, a real shift is missed at CRF 40.
KEPT_DETAIL_RATIO = 0.6

# A row is a bar up to this many levels above black. With less, ringing ends a bar early; with more,
# the edge of a night scene is one.
BAR_LEVELS = 6
# Sizes are rounded to even numbers, so edges that are closer than this are the same.
ROUNDED_PIXELS = 1.5
# Other borders are taken at the first ratio of errors, and named in a warning at the second.
BORDERS_RATIO = 0.95
DOUBTFUL_BORDERS_RATIO = 0.97
# An edge is moved for a gain of at least this. With less, it follows the noise.
EDGE_STEP_RATIO = 0.995
# Before the lock, bars must cut the thumbnails' error to this, and keep the shape to within this.
ROUGH_VIEW_RATIO = 0.7
ROUGH_SHAPE_SHARE = 0.05

MOST_SHIFT_PIXELS = 8
# A shift is taken at these ratios. A first look starts on a keyframe. A later one may fall where a
# starved encoder lags behind a pan, which looks like a shift.
FIRST_SHIFT_RATIO = 0.98
LATER_SHIFT_RATIO = 0.7
# A neighbour in time, this near, is the true pair if it fits this much better at its own shift.
MOST_LAG_FRAMES = 8
LAG_RATIO = 0.9

# Motion shows in the fields if a neighbour's field combs this much more than the frame's own.
COMBING_SHARE = 0.02
# A frame is progressive if even its nearer neighbour shows this share of that motion.
PROGRESSIVE_SHARE = 0.25
# A frame is film if a neighbour's field combs less than its own by this share.
FILM_SHARE = 0.3
# A neighbour's field replaces the pair's own at this ratio. With more, noise picks the field.
OTHER_FRAME_RATIO = 0.95
# Fields were woven anew if they fit this much better than any whole frame.
WEAVE_RATIO = 0.9
# A rendition is deinterlaced beyond this lean. Up to CRF 30, woven ones were seen under 0.38, and
# deinterlaced ones over 0.45.
DEINTERLACED_LEAN = 0.39
# Where flags and rows do not both say that it is interlaced, it must also fit this much better.
DEINTERLACED_RATIO = 0.6

# Two registrations of colour can be told apart if their block means differ by this error, plus this
# share of what compression did. With less, an encoder's bias picks one.
LEAST_COLOUR_ERROR = 0.01
TELLING_COLOUR_SHARE = 0.025
# The rendition's lean must be within this of 1.
COLOUR_LEAN_SPREAD = 0.35
# An encoder keeps the mean level to within this, unless its other errors are larger still.
# That holds from this contrast on: in a flat picture, every block rounds the same way.
KEPT_LEVELS = 0.8
KEPT_CONTRAST = 20
# The other range must cut the error to this, as it is only a warning, and must not be a false one.
RANGE_RATIO = 0.5
# Chroma is taken to lie as tagged, or else centred, if that cuts its error to this. With more,
# noise picks the slower way, or changes it in mid-title; with less, compression hides the siting.
FIRST_SITING_RATIO = 0.99
LATER_SITING_RATIO = 0.9

# Defects of description. A look sights one if it cuts the error to the first ratio, and the next
# look must then agree. At the second, one look is enough. With more, a starved encoder's lag or
# drift is a defect; with less, real ones are missed under compression, or in clips of a second.
SIGHTED_RATIO = 0.8
CLEAR_RATIO = 0.4
# A turn, a zoom or a long shift is sighted at this ratio, in pictures that do not fit as they are.
# With more, a camera's zoom between two frames is one; with less, it is missed under heavy motion.
MISFIT_RATIO = 0.6
# Bars may account for another shape if their shares of the two pictures differ by this. With less,
# rounding excuses a wrong shape; with more, thin bars that were missed are a defect.
UNLIKE_BARS_SHARE = 0.02
# CLEAR_RATIO for the range, as a dark encode's levels drift together.
CLEAR_RANGE_RATIO = 0.2
# Where no ratio tells, one look is enough at pictures that correlate this well.
CLEAN_CORRELATION = 0.95
# Scalers and crops to even sizes move a picture by up to so many of the rendition's pixels.
HARMLESS_SHIFT_PIXELS = 2
# Other colours are a defect from this error of block means on. With less, an encoder's bias in a
# pale scene is one; with more, a wrong matrix shows only in vivid scenes.
VISIBLE_COLOUR_ERROR = 0.1
# Bars on both sides get a note from this share of the picture on. Thinner ones hardly move a score.
NOTED_BARS_SHARE = 0.03
# A shift of part of a pixel is named from this size on, if the tiles and the frames agree to within
# the share below. With less, or a wider spread, centred scalers get the warning; with more, or a
# narrower one, a quarter of a pixel goes unnamed.
LEAST_SUBPIXEL_SHIFT = 0.2
SUBPIXEL_SPREAD = 0.4
