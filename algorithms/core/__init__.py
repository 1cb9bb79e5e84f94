"""What every algorithm shares: frames, calibration, results, errors, threads, progress and compilation."""
