<book>
  <title>Paths</title>
  <section>
    <title>Graphs</title>
    <p>Nodes, and edges between them.</p>
    <section><title>Cycles</title></section>
    <section><title>Bisimilarity</title><p>Alike from the root.</p></section>
  </section>
  <!-- This one is short. -->
  <section>
    <title>Automata</title>
  </section>
</book>
