import ij.IJ;
import ij.ImageJ;
import ij.Menus;
import java.awt.Component;
import java.awt.Container;
import java.awt.EventQueue;
import java.awt.Robot;
import java.awt.Window;
import java.io.BufferedReader;
import java.io.File;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.util.ArrayList;
import java.util.List;
import javax.imageio.ImageIO;
import javax.swing.JButton;
import javax.swing.JLabel;
import javax.swing.JTextArea;

/** A plain ImageJ, and someone at it. Each line of input is an action, and gets one line in reply. */
public class User {
    private static Object macro;

    public static void main(String[] arguments) throws Exception {
        PrintStream replies = new PrintStream(System.out, true, "UTF-8");
        System.setOut(System.err);
        new ImageJ(null, ImageJ.STANDALONE).exitWhenQuitting(true);
        BufferedReader actions = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
        for (String line; (line = actions.readLine()) != null; ) {
            String[] words = line.split(" ", 2);
            replies.println(String.valueOf(act(words[0], words[1])).replaceAll("\\s+", " "));
        }
        System.exit(0);
    }

    private static Object act(String verb, String what) throws Exception {
        switch (verb) {
            case "menu":
                return Menus.getCommands().get(what);
            case "click":
                IJ.doCommand(what);
                return "";
            case "start":
                Class<?> runs = IJ.getClassLoader().loadClass("contrario.MacroRun");
                return macro = runs.getConstructor(String.class, String.class).newInstance(what, "");
            case "outcome":
                if (!(Boolean) macro.getClass().getMethod("await", long.class).invoke(macro, 100)) return "";
                Object failure = macro.getClass().getMethod("failure").invoke(macro);
                return failure == null ? "done" : failure;
            case "log":
                return IJ.getLog();
            case "photograph":
                Window window = windows().get(0);
                return ImageIO.write(new Robot().createScreenCapture(window.getBounds()), "png", new File(what));
            default:
                StringBuilder seen = new StringBuilder();
                EventQueue.invokeAndWait(() -> windows().forEach(each -> look(each, what, seen)));
                return seen;
        }
    }

    private static List<Window> windows() {
        List<Window> shown = new ArrayList<>();
        for (Window each : Window.getWindows()) if (each instanceof javax.swing.JDialog && each.isShowing()) shown.add(each);
        return shown;
    }

    /** Reads all the text, and presses the button of that label, if there is one. */
    private static void look(Component part, String label, StringBuilder seen) {
        if (part instanceof JLabel) seen.append(((JLabel) part).getText()).append(' ');
        if (part instanceof JTextArea) seen.append(((JTextArea) part).getText()).append(' ');
        if (part instanceof JButton) seen.append('[').append(((JButton) part).getText()).append(']');
        if (part instanceof JButton && ((JButton) part).getText().equals(label)) ((JButton) part).doClick(0);
        if (part instanceof Container) for (Component child : ((Container) part).getComponents()) look(child, label, seen);
    }
}
