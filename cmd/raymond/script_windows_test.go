package main

func helperPrograms() map[string]func() { return map[string]func(){} }
