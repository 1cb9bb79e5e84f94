"""Track a small movie, so that the user's first one needs no compilation. The jar's installer runs this last."""

from algorithms import detect, link, simulate, track


def main() -> None:
    movie, _ = simulate("vesicles", snr=5, density=10, frames=12, size=96)
    print("Compiling the detector", flush=True)
    spots = detect(movie)
    print("Compiling the linker", flush=True)
    link(spots)
    if not (track(movie)["track"] >= 0).any():
        raise SystemExit("No track was found in the trial movie.")


if __name__ == "__main__":
    main()
