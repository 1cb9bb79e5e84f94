"""Drive a real ImageJ as a user would, in a process of its own. `Remote` in remote.py calls `Driver`'s methods."""

import os
import pickle
import sys
import threading
import time
import traceback
from pathlib import Path

import jpype
import numpy as np
import scyjava
from scyjava import jimport

PATIENCE = int(os.environ.get("CONTRARIO_PATIENCE", 200))  # seconds; the first command may have to compile


def until(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            stacks = jimport("java.lang.Thread").getAllStackTraces()
            busy = [f"{thread.getName()}: {[str(call) for call in stacks[thread]][:8]}" for thread in stacks]
            raise TimeoutError("\n".join([f"waited in vain for {what}", *(line for line in busy if "ij." in line)]))
        time.sleep(0.01)
    return value


def start(kind, version, folder):
    """Start one of the hosts. `folder` is a Fiji's, or the home of a plain ImageJ that has our plugin installed."""
    from fiji_bridge import register
    from fiji_bridge.imagej import embedded, gateway
    from fiji_bridge.imagej.plugin import add_commands

    if kind == "embedded":
        embedded.start_jvm(headless=False, version=version)
        embedded.open_window()
        return add_commands()
    if kind == "server":
        jpype.startJVM(f"-Dplugins.dir={folder}", classpath=[embedded.imagej_jar(version)])
        embedded.open_window()
        return None
    import imagej

    # As a notebook would start it: our jar is not on the class path.
    if java := gateway.bundled_java(Path(folder), gateway.needed_java(Path(folder))):
        os.environ["JAVA_HOME"] = str(java)
    if any(Path(folder).glob("jars/imglib2-imglyb-*.jar")):
        scyjava.config.endpoints.clear()
    scyjava.config.set_java_constraints(fetch="auto")
    scyjava.config.add_option("--add-opens=java.desktop/java.awt=ALL-UNNAMED")  # as Fiji's launcher does
    ij = imagej.init(folder, mode="interactive")
    ij.ui().showUI()
    if kind == "gateway":
        register(ij)
    return ij


def components(container):
    for child in container.getComponents():
        yield child
        if isinstance(child, jimport("java.awt.Container")):
            yield from components(child)


def private_field(owner, name):
    field = owner.getClass().getDeclaredField(name)
    field.setAccessible(True)
    return field.get(owner)


def describe(roi):
    points, colour = roi.getFloatPolygon(), roi.getStrokeColor()
    return {
        "name": str(roi.getName()),
        "type": str(roi.getTypeAsString()),
        "x": np.array(points.xpoints)[: points.npoints],
        "y": np.array(points.ypoints)[: points.npoints],
        "position": int(roi.getPosition()),
        "czt": (int(roi.getCPosition()), int(roi.getZPosition()), int(roi.getTPosition())),
        "colour": int(colour.getRGB()) if colour else None,
    }


class Driver:
    def __init__(self, gateway):
        self.gateway = gateway
        self.IJ, self.windows = jimport("ij.IJ"), jimport("ij.WindowManager")
        self.events = jimport("java.awt.EventQueue")
        self.status_line = private_field(self.IJ.getInstance(), "statusLine")

    def has_trackmate(self):
        return "TrackMate" in jimport("ij.Menus").getCommands()

    def has_wizard(self):
        """Whether TrackMate can see our jar, which a notebook's gateway has only once it is installed."""
        return self.IJ.getClassLoader().getResource("contrario/trackmate/Detector.class") is not None

    def screenshot(self, path):
        screen = jimport("java.awt.Rectangle")(jimport("java.awt.Toolkit").getDefaultToolkit().getScreenSize())
        picture = jimport("java.awt.Robot")().createScreenCapture(screen)
        jimport("javax.imageio.ImageIO").write(picture, "png", jimport("java.io.File")(str(path)))

    def reset(self):
        for dialog in self._dialogs():
            dialog.dispose()
        self.macro('setBatchMode(false); close("*"); run("Clear Results");')
        for window in self.windows.getNonImageWindows():
            title = str(window.getTitle())
            if title == "Recorder":
                window.close()
            elif isinstance(window, jimport("ij.text.TextWindow")) and title not in ("Log", "Results"):
                window.close(False)
        if manager := self._manager():
            manager.reset()
        self.IJ.log("\\Clear")
        preferences = jimport("ij.Prefs").getControlPanelProperties()
        for key in [str(key) for key in preferences.keySet() if str(key).startswith(".contrario.")]:
            preferences.remove(key)

    # Macros and the menu

    def start_macro(self, text, argument=""):
        self.interpreter, self.returned = jimport("ij.macro.Interpreter")(), None

        def run():
            try:
                self.returned = self.interpreter.run(text, argument)
            except jpype.JException as error:
                if str(error.getMessage()) != "Macro canceled":
                    self.returned = f"crashed: {error}"

        self.thread = jimport("java.lang.Thread")(run, "test Macro$")
        self.thread.start()

    def finish_macro(self):
        """What the macro returned, and its error, whose dialog is closed as a user would."""

        def ended():
            for dialog in self._dialogs("Macro Error"):
                self._dismiss(dialog)
            return not self.thread.isAlive()

        until(ended, "the macro to end")
        error = self.interpreter.getErrorMessage()
        return self.returned and str(self.returned), error and " ".join(str(error).split())

    def macro(self, text, argument=""):
        self.start_macro(text, argument)
        returned, error = self.finish_macro()
        assert error is None, error
        return returned

    def failing_macro(self, text):
        self.start_macro(text + '\nreturn "went on";')
        returned, error = self.finish_macro()
        assert returned is None, returned
        return error

    def _menu_items(self):
        plugins = jimport("ij.Menus").getImageJMenu("Plugins")
        (menu,) = [
            item for item in map(plugins.getItem, range(plugins.getItemCount())) if item.getLabel() == "Contrario"
        ]
        return {str(item.getLabel()): item for item in map(menu.getItem, range(menu.getItemCount()))}

    def menu(self):
        return list(self._menu_items())

    def click(self, label):
        """Choose a command in the menu, and wait for its dialog."""
        self._post_action(self._menu_items()[label], label)
        until(self._dialogs, f"the dialog of {label}")

    def choose(self, label):
        """Choose a command that has no dialog."""
        self._post_action(self._menu_items()[label], label)

    def _post_action(self, source, command):
        event = jimport("java.awt.event.ActionEvent")
        self.events.invokeAndWait(lambda: source.dispatchEvent(event(source, event.ACTION_PERFORMED, command)))

    def _is_running(self, class_name):
        stacks = jimport("java.lang.Thread").getAllStackTraces().values()
        return any(call.getClassName() == class_name for stack in stacks for call in stack)

    def wait_until_idle(self):
        until(lambda: not self._is_running("contrario.Command"), "the command to end")

    def escape(self):
        """Press Esc, and return the seconds until the command has ended."""
        keys, window, began = jimport("java.awt.event.KeyEvent"), self.IJ.getInstance(), time.monotonic()
        press = keys(window, keys.KEY_PRESSED, 0, 0, keys.VK_ESCAPE, jpype.JChar(27))
        self.events.invokeLater(lambda: window.keyPressed(press))
        self.wait_until_idle()
        return time.monotonic() - began

    # Dialogs

    def _dialogs(self, title=None):
        dialogs = (w for w in jimport("java.awt.Window").getWindows() if isinstance(w, jimport("java.awt.Dialog")))
        return [dialog for dialog in dialogs if dialog.isShowing() and title in (None, dialog.getTitle())]

    def _dismiss(self, dialog):
        """A modal dialog that is closed before its thread waits for it keeps that thread for ever."""
        until(lambda: self._is_running("java.awt.WaitDispatchSupport"), "the dialog to block")
        self.events.invokeAndWait(dialog.dispose)

    def _parts(self, *kinds):
        classes = tuple(jimport(f"java.awt.{kind}") for kind in kinds)
        (dialog,) = until(self._dialogs, "a dialog")
        return [part for part in components(dialog) if isinstance(part, classes)]

    def fields(self):
        """The values on show, by name."""

        def value(part):
            if hasattr(part, "getState"):
                return bool(part.getState())
            return str(part.getSelectedItem() if hasattr(part, "getSelectedItem") else part.getText())

        return {str(p.getName()): value(p) for p in self._parts("TextField", "Checkbox", "Choice") if p.isShowing()}

    def labels(self):
        return [str(label.getText()) for label in self._parts("Label") if label.isShowing()]

    def fill(self, **values):
        parts = {str(part.getName()): part for part in self._parts("TextField", "Checkbox", "Choice")}
        items = jimport("java.awt.event.ItemEvent")
        for part, value in ((parts[name], value) for name, value in values.items()):
            if isinstance(value, bool):
                part.setState(value)
                event = items(part, items.ITEM_STATE_CHANGED, None, items.SELECTED if value else items.DESELECTED)
                self.events.invokeAndWait(lambda part=part, event=event: part.dispatchEvent(event))
            elif hasattr(part, "getSelectedItem"):
                part.select(value)
                event = items(part, items.ITEM_STATE_CHANGED, value, items.SELECTED)
                self.events.invokeAndWait(lambda part=part, event=event: part.dispatchEvent(event))
            else:
                part.setText(value)

    def press(self, label):
        (button,) = [button for button in self._parts("Button") if str(button.getLabel()).strip() == label]
        self._post_action(button, label)

    def wait_for_note(self, part):
        """The dialog's note, once it holds this text."""
        return until(lambda: part in (note := " ".join(self.labels()[-3:]).strip()) and note, f"the note {part!r}")

    def wait_for_field(self, name, part):
        until(lambda: part in self.fields()[name], f"{part!r} in the field {name}")

    def dismiss_message(self):
        (dialog,) = until(lambda: self._dialogs("Contrario"), "a message")
        (label,) = [part for part in components(dialog) if isinstance(part, jimport("ij.gui.MultiLineLabel"))]
        self._dismiss(dialog)
        return " ".join(map(str, private_field(label, "lines")))

    def run_recorder(self, text):
        """Press the Recorder's Run button, which runs the macro on the event thread."""
        self.events.invokeLater(lambda: self.IJ.runMacro(text))
        until(self._dialogs, "a dialog")

    def _mouse(self, part, x, y, count=1):
        mouse = jimport("java.awt.event.MouseEvent")
        for kind in (mouse.MOUSE_PRESSED, mouse.MOUSE_RELEASED, mouse.MOUSE_CLICKED):
            event = mouse(part, kind, 0, mouse.BUTTON1_MASK, round(x), round(y), count, False, mouse.BUTTON1)
            self.events.invokeAndWait(lambda event=event: part.dispatchEvent(event))

    def click_image(self, title, x, y, count=1):
        canvas = self.windows.getImage(title).getCanvas()
        self._mouse(canvas, canvas.screenXD(x + 0.5), canvas.screenYD(y + 0.5), count)

    def click_row(self, title, row):
        """Click one of the first rows of a table."""
        panel = self.windows.getFrame(title).getTextPanel()
        panel.scrollToTop()
        height = until(lambda: int(private_field(panel, "iRowHeight")), "the table to be drawn")
        self._mouse(private_field(panel, "tc"), 30, (row + 1.5) * height)

    def drag_histogram(self, share):
        (canvas,) = [part for part in self._parts("Canvas") if "Histogram" in str(part.getClass())]
        self._mouse(canvas, share * canvas.getWidth(), 50)

    def chosen_row(self, title):
        return int(self.windows.getFrame(title).getTextPanel().getSelectionStart())

    def wait_for_image(self, part):
        return until(lambda: [title for title in self.titles() if part in title], f"the image {part!r}")[0]

    def titles(self):
        return [str(title) for title in self.windows.getImageTitles()]

    def plotted(self, title):
        plot = self.windows.getImage(title).getWindow().getPlot()
        return np.array(plot.getXValues()), np.array(plot.getYValues())

    def bounds(self):
        """The x, y, width and height of each window on show, by its title."""
        shown = (w for w in jimport("java.awt.Window").getWindows() if w.isShowing() and hasattr(w, "getTitle"))
        return {str(w.getTitle()): tuple(map(int, (w.getX(), w.getY(), w.getWidth(), w.getHeight()))) for w in shown}

    def open_recorder(self):
        self.recorder = jimport("ij.plugin.frame.Recorder")()

    def recorded(self):
        return [line for line in str(self.recorder.getText()).splitlines() if line.startswith("run(")]

    # What the user sees

    def status(self):
        return str(self.status_line.getText())

    def wait_for_status(self, part):
        return until(lambda: part in (status := self.status()) and status, f"the status {part!r}")

    def log(self):
        return str(self.IJ.getLog() or "")

    def _manager(self):
        return jimport("ij.plugin.frame.RoiManager").getRawInstance()

    def rois(self):
        return [describe(roi) for roi in self._manager().getRoisAsArray()] if self._manager() else []

    def visit_rois(self):
        """Select each ROI in turn: the channel, slice and frame that the image moves to."""
        image, visited = self.IJ.getImage(), []
        for index in range(self._manager().getCount()):
            self._manager().select(image, index)
            visited.append(tuple(image.convertIndexToPosition(image.getCurrentSlice())))
        return [tuple(map(int, position)) for position in visited]

    def decode(self, data):
        return describe(jimport("ij.io.RoiDecoder").openFromByteArray(data))

    def overlay(self):
        overlay = self.IJ.getImage().getOverlay()
        return [str(roi.getName()) for roi in overlay.toArray()] if overlay else []

    def drawn(self):
        """Where the overlay paints in colour on the plane on show, as ImageJ itself renders it."""
        flat = self.IJ.getImage().flatten().getProcessor()
        rgb = np.array(flat.getPixels()).view(np.uint8).reshape(flat.getHeight(), flat.getWidth(), 4)[..., :3]
        return np.ptp(rgb, axis=2) > 0

    def pixels(self):
        stack = self.IJ.getImage().getStack()
        planes = [np.array(stack.getPixels(index + 1)) for index in range(stack.getSize())]
        return np.reshape(planes, (-1, stack.getHeight(), stack.getWidth()))

    def table(self, title):
        table = jimport("ij.measure.ResultsTable").getResultsTable(title)
        if table is None:
            return None
        columns = [index for index in range(table.getLastColumn() + 1) if table.columnExists(index)]
        return {str(table.getColumnHeading(i)): np.array(table.getColumnAsDoubles(i)) for i in columns}

    def open_endless_movie(self):
        """A virtual stack that is slow to read, and would take 20 GB in memory."""
        jimport("ij.ImagePlus")("endless", jimport("ij.VirtualStack")(320, 320, 100_000, "16-bit fill delay")).show()

    def children(self):
        return [int(child.pid()) for child in jimport("java.lang.ProcessHandle").current().children().toList()]

    def call(self, module, function, *arguments):
        """Run a function of a test module here, beside the JVM."""
        return getattr(__import__(module, fromlist=[function]), function)(self, *arguments)


def detect_and_quit():
    """Act, on another thread, as the user of the ImageJ that this process is about to open."""
    from fiji_bridge.imagej import plugin

    def user():
        until(
            lambda: plugin._connect.cache_info().currsize and jimport("ij.WindowManager").getCurrentWindow(), "a movie"
        )
        jimport("ij.IJ").run("Detect Spots...", "save=spots.csv tables=false rois=false")
        jimport("ij.IJ").getInstance().quit()

    threading.Thread(target=user, daemon=True).start()


def main():
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    app = Driver(start(*sys.argv[1:]))
    while sys.stdin.buffer.peek(1):
        name, arguments, keywords = pickle.load(sys.stdin.buffer)
        try:
            reply = getattr(app, name)(*arguments, **keywords), None
        except Exception:
            reply = None, traceback.format_exc()
        pickle.dump(reply, out)
        out.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
