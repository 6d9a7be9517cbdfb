import numpy as np
def flat_values(fit, member):
    out={}
    for stage,e in member.estimates.items():
        names=member.layout.series[member.stage_series("factor")]
        for k,v in e.point.items():
            if v.ndim==0: out[k]=float(v)
            else:
                for n,x in zip(names if len(v)==len(names) else range(len(v)),v): out[f"{k}[{n}]"]=float(x)
    return out
