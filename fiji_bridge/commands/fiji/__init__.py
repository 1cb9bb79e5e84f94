"""Keeps a released import working. The menu is in `fiji_bridge.commands.menu`."""
