"""What each column and each estimate means, for the Help button and the Log. A key may name several columns."""

SPOT_COLUMNS = {
    "frame": "The time point, counted from 0: ImageJ's slider shows 1 more.",
    "x, y, z": "The centre, in pixels and slices. A whole number is the middle of a pixel.",
    "x_error, y_error, z_error": "The standard error of the centre, in pixels and slices.",
    "sigma": "The spot's Gaussian width, in pixels. Its width at half its height is 2.35 times this.",
    "length, width, angle": "Of elongated spots: the Gaussian widths along and across, in pixels, and the direction, "
    "in radians from +x toward +y.",
    "intensity": "The grey levels above the background, summed over the spot.",
    "background": "The grey level of a pixel beneath the spot.",
    "log_nfa": "How often noise alone would give a spot this strong, as a power of ten: -3 is once in 1,000 frames. "
    "Lower is surer. A faint spot with a high value is kept only because it lies on a track.",
    "score": "How far the spot stands out of the noise, in standard deviations.",
    "snr": "The spot's fitted height over its standard error.",
    "track": "The number of the spot's track, or -1 if it is in none.",
    "track_log_nfa": "How often chance alone would give a track this good, as a power of ten: -3 is once in 1,000 "
    "movies. Lower is surer.",
    "interpolated": "1 for a point that fills a gap, on the line between two spots. Nothing was measured there.",
    "link_probability": "The probability that the link from the track's previous spot is right.",
    "directed_probability": "The probability that this step is directed motion, and not diffusion.",
    "split_from, merges_into": "The track that this one branches off, or ends in; -1 for none.",
    "t_s, x_um, y_um, z_um": "The time and the position in the image's own units, which end the column's name.",
    "channel": "The channel, counted from 1, where the image has several.",
}
TRACK_COLUMNS = {
    "track, track_log_nfa, split_from, merges_into, channel": "As in the Results table.",
    "spots": "The number of spots seen. Points that fill gaps do not count.",
    "first_frame, last_frame": "Where it starts and ends, counted from 0.",
    "duration": "The time from its first spot to its last.",
    "length": "The distance along the path. Errors of position add to it.",
    "displacement": "The straight distance from its first spot to its last.",
    "speed": "Length over duration.",
    "straightness": "Displacement over length: 1 for a straight line, near 0 for a particle that stays.",
    "msd": "The mean squared displacement over one frame.",
    "diffusion": "The diffusion coefficient, corrected for errors of position. By chance it can be negative.",
    "intensity": "The mean of its spots' intensities.",
    "space_unit, time_unit": "The units of the row's lengths and times.",
}
ESTIMATE_UNITS = {
    "sigma": "pixels",
    "sigma_z": "slices",
    "length": "pixels",
    "radii": "pixels",
    "orientations": "directions",
    "gain": "grey levels a photon",
    "noise": "grey levels",
    "texture": "grey levels",
    "step": "pixels a frame, along each axis",
    "step_z": "pixel widths a frame",
    "directed_share": "of the steps",
    "directed_speed": "pixels a frame",
    "directed_start_rate": "a frame",
    "directed_stop_rate": "a frame",
    "birth_rate": "a frame",
    "death_rate": "a frame",
    "missed_share": "of a track's frames",
    "drift_speed": "pixels a frame",
}
