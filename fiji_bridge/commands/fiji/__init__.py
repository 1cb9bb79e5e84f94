"""Where version 0.2.0 has the menu. It is now `fiji_bridge.commands.menu`."""
