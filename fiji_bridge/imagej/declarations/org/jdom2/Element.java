package org.jdom2;

public abstract class Element {
    public abstract Element setAttribute(String name, String value);
    public abstract String getAttributeValue(String name);
}
