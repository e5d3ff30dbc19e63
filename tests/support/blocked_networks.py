"""Small networks in which a limit stands in the way of restoration."""

from support.networks import from_text


def sunny_village(**changes):
    """S -CA- A1 -SA- A2 -TIE- B1 -CB- S. Over the tie, the solar farm takes A2 to 1.065 pu."""
    tables = {
        "sources": "id,bus,vm_pu grid,S,1.03",
        "lines": """id,from_bus,to_bus,r_ohm,x_ohm a1,S,A1,.3,.3 a2,A1,A2,.3,.3 b1,S,B1,1.5,1
            tie,A2,B1,1.5,1""",
        "switches": """id,branch,bus,kind,control,closed CA,a1,S,breaker,remote,1
            CB,b1,S,breaker,remote,1 SA,a2,A1,switch,remote,1 TIE,tie,A2,switch,remote,0""",
        "loads": "id,bus,p_kw,customers village,A2,400,300 farms,B1,200,50",
        "generators": "id,bus,p_kw solar,A2,2000",
    }
    return from_text(**{name: text for name, text in (tables | changes).items() if text})


def weak_tie():
    """S -CA- A1 -SA2- A2 -SA3- A3 -TIE- B1 -CB- S, and a spur A1 -SC- C. Only a1 fails.

    The tie's 40 A carry the 500 kW of A3, but not those of A2 as well: 1,000 kW are 53 A.
    """
    return from_text(
        sources="id,bus grid,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,max_i_a,failures_per_year,repair_h
            a1,S,A1,.1,.1,,2,4 a2,A1,A2,.1,.1,,0,4 a3,A2,A3,.1,.1,,0,4 c,A1,C,.1,.1,,0,4
            b1,S,B1,.1,.1,,0,4 tie,A3,B1,.1,.1,40,0,4""",
        switches="""id,branch,bus,kind,control,closed CA,a1,S,breaker,manual,1
            SA2,a2,A1,switch,manual,1 SA3,a3,A2,switch,manual,1 SC,c,A1,switch,manual,1
            CB,b1,S,breaker,manual,1 TIE,tie,B1,switch,manual,0""",
        loads="""id,bus,p_kw,customers A1,A1,50,10 A2,A2,500,100 A3,A3,500,50 C,C,30,20
            shed,C,5, B1,B1,100,70""",
    )


def regulated_tie():
    """S -CA- A1 -SA- A2 -TIE- R -T- B1 -CB- S. The tie holds 0.90 pu only if T raises its tap."""
    return from_text(
        buses="id,vn_kv S,11 A1,11 A2,11 B1,11 R,11",
        sources="id,bus grid,S",
        lines="""id,from_bus,to_bus,r_ohm,x_ohm,failures_per_year,repair_h a1,S,A1,.3,.3,1,4
            a2,A1,A2,.3,.3,1,4 b1,S,B1,4,3,1,4 tie,R,A2,2,1,0,4""",
        transformers="""id,hv_bus,lv_bus,sn_kva,vk_percent,vkr_percent,hv_connection,set_pu
            T,B1,R,5000,0.5,0.1,wye,1.02""",
        switches="""id,branch,bus,kind,control,closed CA,a1,S,breaker,remote,1
            CB,b1,S,breaker,remote,1 SA,a2,A1,switch,manual,1 TIE,tie,A2,switch,manual,0""",
        loads="id,bus,p_kw,customers town,A2,2000,800 farms,R,200,50",
        generators="id,bus,p_kw roofs,A2,100",
    )
