# Lines of the released scripts (cmd/raymond/testdata at the release) that today's command
# is not held to. There are three good reasons: a usage error became a feature, a wrong
# result was corrected, or a message for people says more.
#
# A script that fails prints an entry to paste here and finish. To run the scripts:
#
#   go test -C test/system ./release -count=1 -run 'TestReleasedScripts$'
#
# An entry is an error if the script passes without it. Its fields are:
#
#   script  the folder and name, such as portable/usage.txtar
#   line    the line's number at the release: a command, or a line of a file in the script
#   was     that line, exactly
#   now     the line or lines that take its place; without this, the line is dropped
#   reason  why no user of the release is harmed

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
