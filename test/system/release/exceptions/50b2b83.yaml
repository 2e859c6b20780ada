# Lines of the scripts of 50b2b83 that today's command is not held to. See README.md.

- script: unix/join.txtar
  line: 12
  was: stdout '^a  \(voter, link from this guest up'
  now: stdout '^a  \(voter( unreachable)?, link from this guest up'
  reason: A new guest is ready once a majority answers, and may report before it has heard from a. Its link is then relayed.
  race: true
