"""Connect a running ImageJ to the commands of this process, and add them to its menu."""

import atexit
import re
import zipfile
from functools import cache
from typing import Any

import jpype
from scyjava import jimport

from algorithms.core.errors import InputError
from fiji_bridge.commands.menu import COMMANDS, MENU
from fiji_bridge.imagej import JAR, plugin_call
from fiji_bridge.server.jobs import Jobs
from fiji_bridge.server.wire import PROTOCOL


def java_class(name: str) -> Any:
    """Return one of our Java classes, as ImageJ sees it."""
    return jpype.JClass(f"contrario.{name}", loader=_class_loader())


@cache
def _class_loader() -> Any:
    loader = jimport("ij.IJ").class_.getClassLoader()
    if loader.getResource("contrario/Wire.class") is None:
        _define_classes(loader)
    elif jpype.JClass("contrario.Wire", loader=loader).PROTOCOL != PROTOCOL:
        raise InputError('this Fiji holds the plugin of another version: run "contrario install" on its folder again')
    return loader


def _define_classes(loader: Any) -> None:
    """Put our classes into ImageJ's own loader, since a jar added to a running JVM is hidden from ImageJ.

    Their order does not matter, since none of them extends another. Those in subfolders serve other plugins.
    """
    integer = jimport("java.lang.Integer")
    signature = (jimport("java.lang.String"), jpype.JByte[:], integer.TYPE, integer.TYPE)
    define = jimport("java.lang.ClassLoader").class_.getDeclaredMethod("defineClass", *signature)
    try:
        define.setAccessible(True)
    except jpype.JException as error:
        raise InputError(
            "start the JVM with --add-opens=java.base/java.lang=ALL-UNNAMED, as imagej.init does"
        ) from error
    with zipfile.ZipFile(JAR) as jar:
        for code in (jar.read(name) for name in jar.namelist() if re.fullmatch(r"contrario/[^/]*\.class", name)):
            define.invoke(loader, None, jpype.JByte[:](code), integer(0), integer(len(code)))


@cache
def _connect() -> None:
    def send(message: bytes) -> None:
        connection.receive(message)
        jimport("java.lang.Thread").detach()  # or the JVM would keep a record of every thread that a job ever had

    jobs = Jobs(send)
    consumer = jpype.JProxy("java.util.function.Consumer", dict={"accept": lambda data: jobs.receive(bytes(data))})
    connection = java_class("Connection").attach(consumer)
    atexit.register(jobs.close)


def add_commands() -> None:
    """Add our commands to ImageJ's menu. It is safe to repeat, as is needed after Help > Refresh Menus."""
    _connect()
    menus, window = jimport("ij.Menus"), jimport("ij.IJ").getInstance()
    if menus.getCommands() is None:
        jimport("ij.IJ").runMacro("run('Close All');")  # with no window, ImageJ makes its table for the first command
    missing = {name: command for name, command in COMMANDS.items() if command.label not in menus.getCommands()}
    for name, command in missing.items():
        menus.getCommands().put(command.label, plugin_call(name))
    if missing and window is not None and menus.getMenuBar() is not None:
        menu = jimport("java.awt.Menu")(MENU)
        for command in missing.values():
            menu.add(jimport("java.awt.MenuItem")(command.label)).addActionListener(window)
        menus.getImageJMenu("Plugins").add(menu)
