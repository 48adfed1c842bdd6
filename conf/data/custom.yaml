# A plug-in's representation: data.function=mylib.f. Any other data.* setting is passed to it.
function: ???
kind: ${oc.select:model.kind,features}
