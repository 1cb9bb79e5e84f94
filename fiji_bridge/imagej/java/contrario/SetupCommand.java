package contrario;

import contrario.setup.SetupMenu;
import ij.Macro;
import ij.plugin.PlugIn;
import java.io.IOException;

/** The one command that needs no Python. It fails as the others do. */
public final class SetupCommand implements PlugIn {
    @Override
    public void run(String argument) {
        try {
            new SetupMenu().run(Macro.getOptions());
        } catch (IOException e) {
            Command.fail(e.getMessage());
        }
    }
}
