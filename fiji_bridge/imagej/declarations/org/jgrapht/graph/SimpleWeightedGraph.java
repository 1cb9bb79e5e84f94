package org.jgrapht.graph;

public class SimpleWeightedGraph<V, E> {
    public SimpleWeightedGraph(Class<? extends E> edges) {}
    public native boolean addVertex(V vertex);
    public native E addEdge(V source, V target);
    public native void setEdgeWeight(E edge, double weight);
}
