# Lines of the scripts of 36ce77e that today's command is not held to. See README.md.

- script: portable/usage.txtar
  line: 29
  was: exits 64 raymond lock job echo -n hello
  now: exits 69 raymond lock job echo -n hello
  reason: A usage error became a feature. As with flock(1), the -- before the command is optional.

- script: portable/usage.txtar
  line: 30
  was: stderr 'want a lock name, then --, then a command'
  now: stderr 'no agent'
  reason: This was the message of that usage error.
