# Lines of the scripts of 50b2b83 that today's command is not held to. See README.md.

- script: unix/join.txtar
  line: 12
  was: stdout '^a  \(voter, link from this guest up'
  now: stdout '^a  \(voter( unreachable)?, link from this guest up'
  reason: A new guest is ready once a majority answers, and may report before it has heard from a. Its link is then relayed.
  race: true

- script: unix/join_refused.txtar
  line: 15
  was: exits 69 raymond lock --join no-port -n -E 0 job -- touch ran
  now: exits 64 raymond lock --join no-port -n -E 0 job -- touch ran
  reason: A malformed address is wrong usage, and no retry mends it. It still fails at once, whatever -E says.
