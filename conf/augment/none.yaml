name: none
patients: []
others: []
settings: {}
