"""Beside the JVM: a user of TrackMate's scripts and of its wizard. Each function takes the Driver first."""

import threading
import time

import jpype
import pandas as pd
from scyjava import jimport

from tests.fiji.driver import components, until

DETECTOR, TRACKER = "CONTRARIO_DETECTOR", "CONTRARIO_TRACKER"


def trackmate(name):
    return jimport(f"fiji.plugin.trackmate.{name}")


def java_map(factory, values):
    boxed = {bool: jpype.JBoolean, int: jpype.JInt, float: jpype.JDouble, str: jpype.JString}
    settings = factory.getDefaultSettings()
    for name, value in values.items():
        settings.put(name, boxed[type(value)](value))
    return settings


def session(app, detector=DETECTOR, tracker=TRACKER, detecting=(), tracking=(), filters=(), **ranges):
    settings = trackmate("Settings")(app.IJ.getImage())
    settings.detectorFactory = trackmate("providers.DetectorProvider")().getFactory(detector)
    settings.detectorSettings = java_map(settings.detectorFactory, dict(detecting))
    settings.trackerFactory = trackmate("providers.TrackerProvider")().getFactory(tracker)
    settings.trackerSettings = java_map(settings.trackerFactory, dict(tracking))
    for name, value in ranges.items():
        setattr(settings, name, value)
    for feature, value, above in filters:
        settings.addSpotFilter(trackmate("features.FeatureFilter")(feature, value, above))
    settings.addAllAnalyzers()
    run = trackmate("TrackMate")(settings)
    run.getModel().setLogger(trackmate("Logger$StringBuilderLogger")())
    return run


def table_of(model, image):
    """The visible spots with all their features, in pixels, and the track of each with its NFA."""
    tracks, steps, rows = model.getTrackModel(), image.getCalibration(), []
    for spot in model.getSpots().iterable(True):
        row = {str(key): float(value) for key, value in spot.getFeatures().items()}
        track = tracks.trackIDOf(spot)
        nfa = None if track is None else model.getFeatureModel().getTrackFeature(track, "TRACK_LOG_NFA")
        row |= {"track": -1 if track is None else int(track), "track_log_nfa": None if nfa is None else float(nfa)}
        row |= {"x": row["POSITION_X"] / steps.pixelWidth, "y": row["POSITION_Y"] / steps.pixelHeight}
        row |= {"z": row["POSITION_Z"] / steps.pixelDepth} if image.getNSlices() > 1 else {}
        rows.append(row | {"frame": int(row["FRAME"]), "log_nfa": row.get("LOG_NFA")})
    table = pd.DataFrame(rows).astype({"track_log_nfa": float})
    return table.sort_values(["frame", "y", "x"], ignore_index=True)


def script(app, options, path=None, again=False):
    """Run everything. With a path, the table is that of the session once saved and read back."""
    run = session(app, **options)
    if not (run.checkInput() and run.process()):
        return str(run.getErrorMessage())
    if again:
        assert run.execTracking() and run.computeTrackFeatures(False)
    model, image = run.getModel(), app.IJ.getImage()
    if path:
        file = jimport("java.io.File")(path)
        writer = trackmate("io.TmXmlWriter")(file)
        writer.appendModel(model)
        writer.appendSettings(run.getSettings())
        writer.writeToFile()
        reader = trackmate("io.TmXmlReader")(file)
        model, settings = reader.getModel(), reader.readSettings(image)
        assert str(reader.getErrorMessage()) == ""
        assert settings.detectorSettings.equals(run.getSettings().detectorSettings)
        assert settings.trackerSettings.equals(run.getSettings().trackerSettings)
        assert "LOG_NFA" in model.getFeatureModel().getSpotFeatures()
    return table_of(model, image)


def cancel_detection(app):
    """The number of spots that a detection leaves when it is cancelled once Python is at work."""
    run = session(app, detecting={"OPTIONS": "detector=paper radii=3"})
    thread = threading.Thread(target=run.execDetection)
    thread.start()
    until(lambda: app._is_running("contrario.Job"), "the detector to start")
    run.cancel("enough")
    thread.join()
    return int(run.getModel().getSpots().getNSpots(False))


def _window():
    frames = jimport("java.awt.Frame").getFrames()
    return next((frame for frame in frames if frame.isShowing() and "TrackMate" in str(frame.getTitle())), None)


def _shown(kind):
    return [part for part in components(_window()) if isinstance(part, jimport(kind)) and part.isShowing()]


def _latest():
    objects = trackmate("util.TMUtils").getContext().service(jimport("org.scijava.object.ObjectService"))
    return list(objects.getObjects(trackmate("TrackMate")))[-1]


def open_wizard(app):
    trackmate("TrackMatePlugIn")().run("")
    until(_window, "TrackMate's window")


def press(app, label):
    def button():
        return next((b for b in _shown("javax.swing.JButton") if b.getText() == label and b.isEnabled()), None)

    app.events.invokeAndWait(until(button, f"the button {label}").doClick)


def go_to(app, page):
    """Press Next until the page of this class shows."""

    def pages():
        return [str(panel.getClass().getSimpleName()) for panel in _shown("javax.swing.JPanel")]

    def settled():
        before = pages()
        time.sleep(0.3)  # a page slides in for 0.2 s, and its work starts on another thread
        ready = any(b.getText() in ("Next", "Resume") and b.isEnabled() for b in _shown("javax.swing.JButton"))
        return ready and "AnimatorPanel" not in before and pages() == before and before

    while page not in until(settled, "the page to settle"):
        press(app, "Next")


def choose_contrario(app):
    (choice,) = _shown("javax.swing.JComboBox")
    key = next(key for key in map(choice.getItemAt, range(choice.getItemCount())) if key in (DETECTOR, TRACKER))
    app.events.invokeAndWait(lambda: choice.setSelectedItem(key))


def slide(app, stops):
    (slider,) = _shown("javax.swing.JSlider")
    app.events.invokeAndWait(lambda: slider.setValue(slider.getValue() + stops))


def wait_for_text(app, part):
    def texts():
        return [text for field in _shown("javax.swing.text.JTextComponent") if part in (text := str(field.getText()))]

    return until(texts, f"the text {part!r}")[0]


def close_wizard(app):
    """The session's table, and the classes of what it draws."""
    frame, run = until(_window, "TrackMate's window"), _latest()
    table, image = table_of(run.getModel(), run.getSettings().imp), run.getSettings().imp
    drawn = [str(roi.getClass().getSimpleName()) for roi in image.getOverlay() or []]
    app.events.invokeAndWait(frame.dispose)
    return table, drawn
