"""The commands of Fiji's menu. They see ImageJ only through `host.Host`, and need no JVM in their process."""
