"""One machine in service: from its readings and events to a belief, two ages and a recommendation.

The state is a fold over the reports in time order, so it cannot depend on the order in which they arrived.

    reports          what a plant sends, its order in time, and how single channels join into samples
    plan             what stays fixed: system, policy, clock and installation
    basis            what a belief rests on, and how much of it a change of the system keeps
    state, fold      the fold's state, and what each report does to it
    alarms           how an alarm is raised, grows worse, is held, and ends
    deadlines        by when its work should be done, given a lead time
    tally            running totals of what the model expected
    timeline         replay from a checkpoint, and the checkpoints themselves
    recommendations  gives an alarm one id, from when it is raised until it is settled or withdrawn
    meters           from what a meter showed, and when, to the asset's own clock
    doubts           what to do when a meter goes back, and the reports do not say when
    pulse            when a meter asset was last heard of
    merging          puts new reports among the stored ones
    intake           takes new reports in, and says what must be stored and announced
    reasons          the plain words of a recommendation
    outlook          risk, remaining life and the next sample
    chart            the control chart and the survival curve
"""
