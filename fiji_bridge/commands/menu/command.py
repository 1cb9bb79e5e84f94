"""The declaration of a menu command. This module imports nothing heavy."""

from dataclasses import dataclass
from typing import Literal

from fiji_bridge.commands.parameters import Parameter


@dataclass(frozen=True)
class Command:
    """A menu entry. Its dialog, help page, macro options and recording are made from this.

    Attributes
    ----------
    work
        "module:function". The function takes a `Run`. A table of spots or tracks that it returns becomes the present
        result, and goes to the outputs among the parameters; with none of those, to where the last result went.
    needs
        What must be there before the dialog opens: an open image, or an earlier command's result.
    previews
        Whether the dialog can show the spots of the frame on show.
    columns
        The name and the meaning of each column that it adds, for its help page.
    dialog
        "module:function" of a dialog of its own, which is called as `dialogs.form.ask` is.
    """

    name: str
    title: str
    help: str
    parameters: tuple[Parameter, ...]
    work: str
    needs: Literal["image", "result", None] = None
    previews: bool = False
    columns: tuple[tuple[str, str], ...] = ()
    dialog: str = "fiji_bridge.commands.menu.dialogs.form:ask"

    @property
    def uses_image(self) -> bool:
        return self.needs is not None or any(item.name == "channel" for item in self.parameters)

    @property
    def label(self) -> str:
        return self.title + "..." * bool(self.parameters)
