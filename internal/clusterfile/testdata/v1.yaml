# A cluster file with every key. Later releases must still open it: do not edit.
name: billing
lease: 1500ms
no_failover: false
members:
  - name: zürich
    addr: 10.0.0.1:7946
    voter: true
  - name: 007
    addr: "[2001:db8::7]:7946"
    parent: zürich
    voter: true
  - name: c
    addr: c.example.com:7946
    parent: 007
    voter: true
  - {name: spare, addr: "10.0.0.4:7946", parent: zürich}
