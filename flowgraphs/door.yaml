# A state machine with labelled edges. The door can be forced without being unlocked.
entry: locked
edges:
  - [locked, closed, unlock]
  - [closed, locked, lock]
  - [closed, ajar, open]
  - [ajar, closed, close]
  - [ajar, inside, enter]
  - [locked, broken, force]
  - [broken, inside, enter]
