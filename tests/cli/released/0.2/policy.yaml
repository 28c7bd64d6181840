mechanism: tsf
history: 1.5
keep_running: true
